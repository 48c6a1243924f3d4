"""The labels around a state set its order, or are refused."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qudit_bell as qb
from qudit_bell.files.states import read_state


def basis(*alphabets, form="{}", gap=""):
    return [form.format(gap.join(levels)) for levels in itertools.product(*alphabets)]


BASES = {
    "polarisation": basis("HV", "HV"),
    "kets": basis("HV", "HV", "HV", form="|{}⟩"),
    "bits": basis("01", "01"),
    "qutrits": basis("012", "012"),
    "from 1": basis("12", "123", form="|{}>", gap=","),
    "indexed": basis(["H1", "V1"], ["H2", "V2"]),
    "eleven levels": basis("01", map(str, range(11)), form="|{}>", gap=","),
}
WRITERS = {
    "both": lambda rho, labels: pd.DataFrame(rho, labels, labels).to_csv(),
    "rows": lambda rho, labels: pd.DataFrame(rho, labels).to_csv(header=False),
    "columns": lambda rho, labels: pd.DataFrame(rho, None, labels).to_csv(index=False),
    "numbered rows": lambda rho, labels: pd.DataFrame(rho, None, labels).to_csv(),
    "other rows": lambda rho, labels: pd.DataFrame(rho, labels, labels)[::-1].to_csv(),
    "comment": lambda rho, labels: (
        "# " + pd.DataFrame(rho, None, labels).to_csv(index=False, sep=";")
    ),
    "beside": lambda rho, labels: pd.DataFrame(
        np.hstack([rho.real, rho.imag]), labels, labels * 2
    ).to_csv(),
    "below": lambda rho, labels: pd.DataFrame(
        np.vstack([rho.real, rho.imag]), labels * 2, labels
    ).to_csv(),
}


def vector(size):
    amplitudes = np.random.default_rng(size).normal(size=(size, 2)) @ [1, 1j]
    return amplitudes / np.linalg.norm(amplitudes)


def read(folder, text):
    (folder / "state.csv").write_text(text, encoding="utf-8")
    return read_state(folder / "state.csv")


@pytest.mark.parametrize("name", BASES)
@given(seed=st.integers(0, 999))
@settings(max_examples=3)
def test_labels_in_any_order_give_the_same_state(tmp_path_factory, name, seed):
    folder, psi = tmp_path_factory.mktemp("state"), vector(len(BASES[name]))
    order = np.random.default_rng(seed).permutation(len(psi))
    labels, shuffled = [BASES[name][i] for i in order], psi[order]
    for writer, write in WRITERS.items():
        found = read(folder, write(np.outer(shuffled, shuffled.conj()), labels))
        assert_allclose(found, np.outer(psi, psi.conj()), err_msg=writer)
    for text in (
        pd.Series(shuffled, labels).to_csv(header=False),
        pd.DataFrame([shuffled], None, labels).to_csv(index=False),
        pd.DataFrame({"re": shuffled.real, "im": shuffled.imag}, labels).to_csv(),
    ):
        assert_allclose(read(folder, text).ravel(), psi, err_msg=text)


def test_labels_in_a_matlab_file(tmp_path):
    labels = np.array(["HH", "HV", "VV", "VH"], dtype=object)
    scipy.io.savemat(tmp_path / "psi.mat", {"psi": [0.6, 0, 0.8, 0], "basis": labels})
    assert_allclose(read_state(tmp_path / "psi.mat").ravel(), [0.6, 0, 0, 0.8])


def test_a_tomographic_matrix_in_the_usual_order_of_optics(cases):
    assert "2.452812" in cases("bound chsh --state state_label_order.csv").out


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("HH HV VV VV", "each level once"),
        ("HH HV VV typo", "each level once"),
        ("00 01 10 22", "each level once"),
        ("LL LR RR RL", "cannot tell which levels"),
    ],
)
def test_labels_that_give_no_order_are_refused(tmp_path, labels, cause):
    with pytest.raises(qb.InputError, match=cause):
        read(tmp_path, WRITERS["both"](np.eye(4) / 4, labels.split()))


def test_unknown_labels_in_the_order_of_digits_give_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="labels gg, ge, eg, ee"):
        found = read(tmp_path, "gg,0.6\nge,0\neg,0\nee,0.8")
    assert_allclose(found.ravel(), [0.6, 0, 0, 0.8])


def test_a_title_is_no_list_of_labels(tmp_path):
    assert_allclose(read(tmp_path, "The state of the source\n0.6 0 0 0.8"), [[0.6, 0, 0, 0.8]])


def test_a_title_that_ends_in_a_number_gives_a_single_column_no_labels(tmp_path):
    (tmp_path / "psi.txt").write_text("state 1\n0.6\n0\n0\n0.8\n")
    assert_allclose(read_state(tmp_path / "psi.txt").ravel(), [0.6, 0, 0, 0.8])
