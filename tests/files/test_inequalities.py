import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import qudit_bell as qb
from qudit_bell.model.notations import NOTATIONS


def faacets(representation, scenario, coefficients, more=""):
    Path("own.yaml").write_text(
        f"type: BellExpression\nscenario: {scenario}\nrepresentation: {representation}\n"
        f"coefficients: {coefficients}\n{more}"
    )
    return qb.load("own.yaml")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_faacets_counts_alices_outcome_then_her_setting_then_bobs():
    expected = np.random.default_rng(0).integers(99, size=(2, 3, 4, 5))
    order = itertools.product(range(3), range(5), range(2), range(4))
    terms = [int(expected[x, y, a, b]) for y, b, x, a in order]
    fraction = f"{{numerator: {terms}, denominator: 4}}"
    read = faacets("Signaling Probabilities", "[(4 4) (5 5 5)]", fraction)
    assert read == qb.Inequality(expected / 4)


def test_faacets_correlators_and_collins_gisin(recwarn):
    read = faacets("Non-signaling Correlators", "'{[2 2] [2]}'", [0, 0, 1, 0, 0, 0])
    assert [read.score([[0, a], [0]]) for a in (0, 1)] == [1, -1]
    terms = [0, -1, 0, -1, 1, 1, 0, 1, -1]
    faacets("Non-signaling Collins-Gisin", "[(2 2) (2 2)]", terms, "upper: {bounds: {local: 0}}")
    lower = "lower: {bounds: {local: -1}}"
    assert "negated" in faacets("Non-signaling Collins-Gisin", "[(2 2) (2 2)]", terms, lower).name
    assert not recwarn


def test_a_wrong_notation_is_given_away_by_the_stated_bound(cases):
    finished = cases("bound facets.ine --notation collins-gisin --scenario 3,3,2,2")
    assert "17 coefficients" in finished.refusal()
    Path("other.ine").write_text("Inequalities\n1 1 1 1 0 0 0 0 0 0 0 0 0 0 0 0 -1\n")
    line = "bound other.ine --scenario 2,2,2,2 --notation"
    assert "states the local bound 1, but" in cases(f"{line} outcomes-first").err
    assert not cases(f"{line} probability").err


def test_a_file_of_many_gives_a_table(cli):
    Path("facets").write_text(
        "Names\nA0 A1 B0 B1\nMaps\nA1 A0 B0 B1\nReduced Inequalities:\n"
        "A0 +A1 +B0 -B1 <= 2\n-3/2A0 >= -3/2\n1 1 1 1 -4\nEquations\nA0 = 0\n"
    )
    line = "facets --notation bare-correlator --scenario 2,2,2,2"
    rows = cli(f"bound {line} --json").json()["rows"]
    assert [(row["local"]["upper"], row["stated"]) for row in rows] == [(2, 2), (1.5, 1.5), (4, 4)]
    assert rows[0]["no_signalling"] == pytest.approx(4)
    assert "facets no. 3  4.000000" in cli(f"bound {line}").out
    assert "one of 3" in cli(f"analyze counts.csv {line}").refusal()


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize("parties", [2, 3])
def test_a_bare_array_in_any_notation_and_file(notation, parties):
    joint = np.random.default_rng(0).integers(-9, 9, size=(2, 3, 2)[:parties])
    expected = qb.Inequality.from_notation(joint, "bare-correlator")
    array, shape = expected.to_notation(notation), expected.coefficients.shape
    np.save("one.npy", array)
    np.save("two.npy", [array, array])
    scipy.io.savemat("one.mat", {"c": array})
    np.savetxt("two.csv", [array.ravel()] * 2, delimiter=",", header="two rows")
    np.savetxt("one.txt", array if array.ndim == 2 else [array.ravel()])
    for file in ("one.npy", "two.npy", "one.mat", "two.csv", "one.txt"):
        found = qb.read_inequalities(file, notation=notation, scenario=shape)
        assert len(found) == 1 + file.startswith("two")
        assert found[-1].to_notation("bare-correlator") == pytest.approx(joint)


def test_decimal_commas():
    Path("own.csv").write_text("0,5;1\n1;-0,5\n")
    (found,) = qb.read_inequalities("own.csv", notation="bare-correlator")
    assert found.to_notation("bare-correlator").tolist() == [[0.5, 1], [1, -0.5]]


YAML = "scenario: '[(2 2) (2 2)]'\nrepresentation: Non-signaling Correlators\ncoefficients: "


@pytest.mark.parametrize(
    ("file", "text", "options", "message"),
    [
        ("a.csv", "1,1\n1,-1", {}, "give notation"),
        ("a.csv", "1,1\n1,-1", {"notation": "collins-gisin"}, "give scenario"),
        (
            "a.csv",
            "1,1\n1,-1",
            {"notation": "correlator", "scenario": "2,2,2,2"},
            r"needs \(3, 3\)",
        ),
        ("a.csv", "1,1\n1,x", {"notation": "correlator"}, "nothing but numbers"),
        (
            "a.ine",
            "Inequalities\n1 z 0",
            {"notation": "correlator", "scenario": "2,2,2,2"},
            "line 2: 'z'",
        ),
        (
            "a.ine",
            "Inequalities\n",
            {"notation": "correlator", "scenario": "2,2,2,2"},
            "no inequality",
        ),
        ("a.yaml", YAML + "[1, 2]", {}, "2 coefficients"),
        ("a.yaml", YAML + "[[1], [2]]", {}, "expected a Faacets"),
        ("a.yaml", YAML + "!!python/object/apply:print [1]", {}, "not valid YAML"),
        ("a.yaml", YAML.replace("(2 2) ", "(2 3) ") + "[1]", {}, "as many outcomes"),
        ("a.yaml", YAML + "[1]", {"notation": "correlator"}, "states its own"),
    ],
)
def test_refusals(file, text, options, message):
    Path(file).write_text(text)
    with pytest.raises(qb.InputError, match=f"{file}.*{message}"):
        qb.read_inequalities(file, **options)


def test_a_bare_inequality_runs_only_on_a_tests_circuits(cli):
    Path("chsh.csv").write_text("1,1\n1,-1\n")
    qb.save(qb.chsh().inequality, "chsh.json")
    for command, file in itertools.product(("plan", "run"), ("chsh.csv", "chsh.json")):
        assert f"--inequality {file}" in cli(f"{command} {file}").refusal()
    line = "run chsh --seed 1 --json"
    own = cli(f"{line} --inequality chsh.csv --notation bare-correlator").json()
    assert own["value"] == cli(line).json()["value"]


@pytest.mark.slow
def test_an_analysis_against_faacets_needs_no_cirq(cases):
    script = (
        "import sys; from qudit_bell.cli.app import exit_status;"
        "status = exit_status('analyze wide_outcomes.csv correlators.yaml'.split());"
        "sys.exit(status or 'cirq' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
