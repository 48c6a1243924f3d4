import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qudit_bell as qb
from qudit_bell.files.states import read_state
from qudit_bell.phase_space.states import nearest_state
from tests import reference

RHO = reference.random_density_matrix(4, seed=0).round(4)


@pytest.mark.parametrize("make", [qb.chsh, qb.cube, qb.cglmp, qb.ghz, qb.qutrit_b3])
def test_equal_schmidt_weights_are_the_tests_own_state(make):
    test, d = make(), make().dimensions[0]
    assert_allclose(
        qb.with_state(test, schmidt=[1 / d] * d).probabilities(), test.probabilities(), atol=1e-12
    )


def test_chsh_falls_with_the_concurrence(cli):
    value = cli("bound chsh --schmidt 0.8,1/5 --json").json()["quantum"]
    assert value == pytest.approx(math.sqrt(8) * 2 * math.sqrt(0.8 * 0.2))


@pytest.mark.parametrize("make", [qb.cube, qb.satwap, qb.aharonov])
def test_the_value_is_that_of_the_bell_operator(make):
    test = make()
    rho = reference.random_density_matrix(len(test.state), seed=1)
    assert qb.with_state(test, rho).quantum_value == pytest.approx(
        np.trace(test.bell_operator() @ rho).real
    )


@given(st.integers(0, 10**6))
def test_no_state_is_nearer_than_the_nearest(seed):
    rng, pure = np.random.default_rng(seed), reference.bell_state(2)
    measured = np.outer(pure, pure) + 0.005 * (
        rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4))
    )
    state, distance = nearest_state(measured)
    assert (np.trace(state), np.linalg.eigvalsh(state).min() > -1e-14) == (pytest.approx(1), True)
    assert distance == pytest.approx(np.linalg.svd(measured - state).S.sum() / 2)
    # At the nearest point of a convex set, no direction into the set leads towards the given one.
    residual = measured - state
    assert (
        np.linalg.eigvalsh(residual + residual.conj().T).max()
        <= 2 * np.vdot(residual, state).real + 1e-12
    )


@pytest.mark.usefixtures("blank_figures")
def test_tomography_is_mended_with_a_word_and_the_run_repeats(cli, recwarn):
    np.save("rho.npy", np.diag([0, 0.02, -0.02, 0]) + np.outer(*[reference.bell_state(2)] * 2))
    run = cli("run chsh --state rho.npy --entangler source --seed 1 --out run --json")
    assert "trace distance is 0.02" in run.err
    assert cli("run run/experiment.toml --json").result() == run.result()


def test_a_plan_keeps_the_state_and_another_can_be_tried_on_it(cli):
    planned = cli(
        "plan cglmp --schmidt 0.38,0.24,0.38 --p-value 1e-4 --out plan.json --json"
    ).json()
    assert qb.load("plan.json").test.quantum_value == pytest.approx(planned["expected_value"])
    tried = cli("run plan.json --schmidt 1,0,0 --json").json()
    assert (tried["alpha"], tried["quantum"]) == (1e-4, pytest.approx(0))


def lines(rows, separator=","):
    return "\n".join(separator.join(row) for row in rows) + "\n"


def matlab(z):
    return f"{z.real:.4f}{z.imag:+.4f}i"


WRITERS = {
    "numpy.csv": lambda path: np.savetxt(path, RHO, delimiter=",", header="rho, from run 7"),
    "numpy.txt": lambda path: np.savetxt(path, RHO),
    "pandas.csv": lambda path: pd.DataFrame(RHO).to_csv(path),
    "unindexed.csv": lambda path: pd.DataFrame(RHO).to_csv(path, index=False),
    "labelled.csv": lambda path: pd.DataFrame(RHO, *[["HH", "HV", "VH", "VV"]] * 2).to_csv(path),
    "digits.csv": lambda path: pd.DataFrame(RHO, *[["00", "01", "10", "11"]] * 2).to_csv(path),
    "matlab.csv": lambda path: path.write_text(lines(map(matlab, row) for row in RHO)),
    "german.csv": lambda path: path.write_text(
        "Dichtematrix\n" + lines((map(matlab, row) for row in RHO), ";").replace(".", ","), "utf-16"
    ),
    "mathematica.tsv": lambda path: path.write_text(
        lines(([f"{z.real} + {z.imag}*I" for z in row] for row in RHO), "\t")
    ),
    "beside.csv": lambda path: np.savetxt(path, np.hstack([RHO.real, RHO.imag]), delimiter=","),
    "below.csv": lambda path: np.savetxt(path, np.vstack([RHO.real, RHO.imag]), delimiter=","),
    "rho.mat": lambda path: scipy.io.savemat(
        path, {"rho": RHO, "errors": RHO.real / 50, "fidelity": 1}
    ),
    "r.csv": lambda path: pd.DataFrame(RHO, range(1, 5), ["V1", "V2", "V3", "V4"]).to_csv(path),
    "headless.csv": lambda path: pd.DataFrame(RHO).to_csv(path, header=False),
    "digits-above.csv": lambda path: pd.DataFrame(RHO, columns=["00", "01", "10", "11"]).to_csv(
        path, index=False
    ),
    "gap.csv": lambda path: path.write_text(
        lines([*map(str, row.real), "", *map(str, row.imag)] for row in RHO)
    ),
    "parts.mat": lambda path: scipy.io.savemat(path, {"rho_im": RHO.imag, "rho_re": RHO.real}),
    "rho.npy": lambda path: np.save(path, RHO),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_matrix_reads_the_same_however_it_was_saved(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_allclose(read_state(tmp_path / name), RHO)


@pytest.mark.parametrize(
    "text", ["0.6\n0\n0\n0.8i", "0.6,0,0,0.8i", "re,im\n0.6,0\n0,0\n0,0\n0,0.8"]
)
def test_a_vector_as_a_row_a_column_or_two(cli, text):
    Path("psi.csv").write_text(text)
    assert_allclose(read_state(Path("psi.csv")).ravel(), [0.6, 0, 0, 0.8j])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("chsh --state far.npy", "too far to stand in"),
        ("cube --state rho.npy", "need size 9"),
        ("chsh --state typo.csv", "line 2: 'O' is not a number"),
        ("chsh --state brackets.csv", "'(0.1)' is not a number"),
        ("chsh --state two.mat", "found rho_mle, psi"),
        ("chsh --schmidt 0.6,0.8", "square them"),
        ("cube --schmidt 0.5,0.5", "needs 3 probabilities"),
        ("aharonov --schmidt 0.5,0.3,0.2", "give the whole state with --state"),
        ("chsh --schmidt 0.5,0.5 --state rho.npy", "either"),
        ("satwap --alice-offsets 0", "for each of 2 settings"),
    ],
)
def test_refusals(cli, options, cause):
    np.save("far.npy", np.diag([0.7, 0.5, -0.2, 0]))
    np.save("rho.npy", np.eye(4) / 4)
    scipy.io.savemat("two.mat", {"rho_mle": RHO, "psi": reference.bell_state(2)})
    Path("brackets.csv").write_text("0.5,(0.1),0,0\n(0.1),0.5,0,0\n0,0,0,0\n0,0,0,0")
    Path("typo.csv").write_text("1,0,0,0\n0,O,0,0\n0,0,0,0\n0,0,0,0")
    assert cause in cli(f"plan {options}").refusal()


@pytest.mark.parametrize(
    ("family", "alice", "bob"),
    [(qb.cglmp, [0, 0.5], [0.25, -0.25]), (qb.satwap, [-0.25, -0.75], [0.5, 1])],
)
def test_only_the_sums_of_the_offsets_matter(family, alice, bob):
    shifted = {"alice_offsets": np.add(alice, 0.1)}
    aligned = family(5, **shifted, bob_offsets=np.subtract(bob, 0.1))
    assert_allclose(aligned.probabilities(), family(5).probabilities(), atol=1e-12)
    assert family(5, **shifted).quantum_value < aligned.quantum_value - 0.1


def test_the_optimal_state_follows_the_offsets():
    test = qb.cglmp(4, optimal=True, alice_offsets="0.2,0.6")
    assert test.quantum_value == pytest.approx(np.linalg.eigvalsh(test.bell_operator()).max())
