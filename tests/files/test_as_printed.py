"""Formulas, tables and states, as people type them and papers print them."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell.cli.app import exit_status
from qudit_bell.files.states import read_state
from qudit_bell.workflow.loading import resolve
from qudit_bell.workflow.named_tests import for_design

pytestmark = pytest.mark.usefixtures("in_scratch_folder")
CASES = Path(__file__).parents[1] / "cases"
CHSH = "A0*B0 + A0*B1 + A1*B0 - A1*B1"
I3322 = [[0, -1, 0, 0], [-2, 1, 1, 1], [-1, 1, 1, -1], [0, 1, -1, 0]]


@pytest.fixture
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, content):
    Path(name).write_text(content, encoding="utf-8")
    return Path(name)


@pytest.mark.filterwarnings("ignore:.*lines were joined")
def test_a_formula_goes_wherever_an_inequality_does():
    chsh = qb.chsh().inequality
    long = CHSH + " + 0.0 * A0" * 40
    file = written("mine", "# CHSH\nA0 B0 + A0 B1\n + A1 B0 - A1 B1\n")
    assert qb.load(CASES / "formula.txt") == qb.load(file) == chsh
    for source in (long, str(file)):
        assert resolve(source, {"d": 2}) == for_design({"inequality": source}, {})["inequality"]
        assert resolve("chained", {"settings": 2, "inequality": source}).inequality == chsh
        toml = f'[test]\nname = "chained"\nsettings = 2\ninequality = "{source}"'
        assert qb.load(written("a.toml", toml)).inequality == chsh
    assert resolve("cglmp", {"inequality": "P(A0 = B1 + 1)"}).inequality.outcomes == (3, 3)


def test_a_catalog_name_outranks_a_file_of_that_name():
    written("chsh", "A0 B0")
    assert resolve("chsh", {}).inequality == qb.chsh().inequality


def test_commands_take_a_formula(cli):
    assert "needs a test with circuits" in cli("run A0*B0+A1*B1").refusal()
    assert "--gamma does not apply" in cli("bound A0*B0+A1*B1 --gamma 1").refusal()
    assert "column 7" in cli("bound A0*B0+?").refusal()
    assert "no such file" in cli("bound A0B0.txt").refusal()


@pytest.mark.parametrize("test", [qb.chsh(), qb.cglmp(3)], ids=["chsh", "cglmp"])
def test_the_formula_on_a_page_reads_back(test):
    page = qb.analyze(qb.Counts(np.rint(1000 * test.probabilities()).astype(int)), test).to_html()
    shown = re.sub("<.*?>", "", re.search('<p class="formula">.*?</p>', page)[0])
    assert qb.Inequality.from_formula(shown, d=test.inequality.outcomes[0]) == test.inequality


def test_a_file_may_hold_a_formula_on_each_line():
    file = written("a.txt", f"{CHSH} <= 2\n\nP(A0 = B0 + 1) <= 1\n")
    assert [i.settings for i in qb.read_inequalities(file, d=2)] == [(2, 2), (1, 1)]
    with pytest.raises(qb.InputError, match=r"a\.txt: line 3, column 1 .* needs 2 outcomes"):
        qb.read_inequalities(written("a.txt", "P(A0 = B0) <= 1\n\nA0 B0 <= 1"), d=3)


@pytest.mark.parametrize(
    "content",
    [
        (CASES / "blank_corner.csv").read_text(),
        (CASES / "ruled_table.txt").read_text(),
        '"","-1","0","0"\n"-2","1","1","1"\n"-1","1","1","-1"\n"0","1","-1","0"',
        "| | −1 | 0 | 0 |\n|--:|--|--|--|\n|−2|1|1|1|\n|−1|1|1|−1|\n|0|1|−1|0|",
        "& -1 & 0 & 0 \\\\ \\hline\n-2 & 1 & 1 & 1 \\\\\n-1 & 1 & 1 & -1 \\\\\n0 & 1 & -1 & 0",
    ],
)
def test_tables_as_papers_print_them(content):
    expected = [qb.Inequality.from_notation(I3322, "collins-gisin", outcomes=(2, 2))]
    file = written("a.txt", content)
    assert qb.read_inequalities(file, notation="collins-gisin", scenario="3,3,2,2") == expected
    with pytest.warns(UserWarning, match="read with 2 outcomes"):
        assert qb.read_inequalities(file, notation="collins-gisin") == expected


@pytest.mark.parametrize(
    ("content", "cell"),
    [
        ("  | 0 0\n--+----\n0 | 1 l\n0 | 1 1", "row 3, column 3 is 'l'"),
        ("0,0,0\n0,,1\n0,1,1", "row 2, column 2 is empty"),
        ("0 0\n0 1 1\n0 1 1", "row 1, column 3 is empty"),
        (",0,1\n0,1,1\n1,1,-1", "row 1, column 1 is empty"),  # pandas numbers its rows and columns.
    ],
)
def test_an_error_names_the_cell(content, cell):
    with pytest.raises(qb.InputError, match=cell):
        qb.read_inequalities(written("a.txt", content), notation="correlator")


@pytest.mark.parametrize("omitted", [0, 1])
def test_settings_may_differ_in_their_outcomes(omitted):
    parties = [[2, 4, 3], [3, 2]]
    events = [
        [None] * omitted + [(x, a) for x, count in enumerate(party) for a in range(count - omitted)]
        for party in parties
    ]
    table = np.random.default_rng(0).integers(-9, 9, tuple(map(len, events)))
    form = "Collins-Gisin" if omitted else "Probabilities"
    content = f"scenario: '[(2 4 3) (3 2)]'\nrepresentation: Non-signaling {form}\n"
    with pytest.warns(UserWarning, match="count as the last one"):
        inequality = qb.load(
            written("a.yaml", f"{content}coefficients: {table.T.ravel().tolist()}")
        )
    for strategy in itertools.product(np.ndindex(4, 4, 4), np.ndindex(3, 3)):
        alice, bob = (
            [e is None or min(choices[e[0]], party[e[0]] - 1) == e[1] for e in listed]
            for choices, party, listed in zip(strategy, parties, events, strict=True)
        )
        assert inequality.score(strategy) == pytest.approx(alice @ table @ bob)


def test_a_faacets_file_with_unequal_outcomes_has_its_stated_bound():
    with pytest.warns(UserWarning, match="changes no bound"):
        inequality = qb.load(CASES / "unequal_outcomes.yaml")
    assert qb.local_bound(inequality).upper == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", ["state_spaced_sign.txt", "state_i_first.txt"])
@pytest.mark.parametrize("title", ["", "rho 1\n", "Run 7\nrho at 20 mW 1\n"])
def test_states_as_papers_print_them(name, title):
    state = read_state(written("a.txt", title + (CASES / name).read_text()))
    assert state[0] == pytest.approx([0.521, -0.035j, 0.021, 0.434 - 0.158j], abs=1e-3)
    assert state == pytest.approx(state.conj().T)


def test_a_title_as_wide_as_the_rows_is_no_header():
    state = read_state(written("a.txt", "psi 1\n0.6 0\n0 0\n0 0\n0 0.8\n"))
    assert state == pytest.approx([0.6, 0, 0, 0.8j])


def test_a_latex_array_reads_with_its_environment(tmp_path):
    path = tmp_path / "chsh.tex"
    rows = [r"\begin{array}{c||cc}", r" & 0 & 0 \\ \hline", r"0 & 1 & 1 \\", "0 & 1 & -1"]
    path.write_text("\n".join([*rows, r"\end{array}"]))
    expected = qb.Inequality.from_notation([[1, 1], [1, -1]], "bare-correlator")
    assert qb.read_inequalities(path, notation="correlator") == [expected]


@pytest.mark.parametrize("name", ["E91", "A1B1", "CUBE3", "Qutrit-B3", "Results/A1B2"])
def test_a_misspelt_name_is_not_a_formula(name, capsys):
    assert exit_status(["bound", name]) == 2
    assert "unknown test" in capsys.readouterr().err
