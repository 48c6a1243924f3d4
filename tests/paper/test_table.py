import csv
import io

import pytest

import qudit_bell as qb
from qudit_bell import phase_space as ps
from tests import reference

# d, γ: negativity, d³ min W, the non-contextual bound and the local bound.
CUBE_TABLE = {
    (3, 1): (0.293128, -0.879385, 0.844030, 0.959795081),
    (5, 1): (0.447214, -2.236068, 0.723607, 0.877770876),
    (7, 1): (0.629402, -1.356896, 0.543134, 0.829045976),
    (7, 2): (0.629402, -4.405813, 0.435560, 0.915116172),
    (7, 3): (0.725152, -1.692021, 0.677277, 0.823534184),
    (11, 1): (0.913740, -4.210757, 0.535102, 0.774219884),
    (13, 1): (1.094459, -6.953280, 0.352051, 0.817447748),
    (13, 4): (1.102371, -2.823071, 0.442158, 0.757181816),
}


@pytest.fixture(scope="module")
def table():
    return qb.table()


@pytest.mark.parametrize(("d", "gamma"), CUBE_TABLE)
def test_each_row_from_the_closed_form_and_from_the_state(table, d, gamma):
    *phase_space, local = CUBE_TABLE[d, gamma]
    (row,) = (row for row in table.rows if (row["d"], row["gamma"]) == (d, gamma))
    assert [row["negativity"], row["scaled_min_wigner"], row["noncontextual"]] == pytest.approx(
        phase_space, abs=1e-6
    )
    assert row["exact"]
    assert row["local_upper"] == pytest.approx(local, abs=1e-9)
    test = qb.cube(d, gamma=gamma)
    computed = [
        ps.negativity(test.state),
        d**3 * ps.wigner_function(test.state).min(),
        test.noncontextual_bound,
    ]
    assert computed == pytest.approx(phase_space, abs=1e-6)


@pytest.mark.parametrize(
    ("d", "gamma"), [(3, 2), (5, 3), pytest.param(7, 5, marks=pytest.mark.slow)]
)
def test_any_member_of_a_class_has_its_bound_by_enumeration(table, d, gamma):
    (row,) = (row for row in table.rows if row["d"] == d and gamma in row["members"])
    reduced = qb.cube(d, gamma=gamma, z=1, epsilon=2, reduced=True).inequality.coefficients
    assert reference.enumerated_bound(reduced) + 1 / d == pytest.approx(row["local_upper"])


def test_the_printed_figures_stand_beside_ours(table):
    assert table.rows[0]["d"] == 2
    assert all(row["c_min"] == pytest.approx(row["paper_c_min"], abs=6e-4) for row in table.rows)
    assert "At d = 11 an explicit local strategy" in str(table)


def test_csv_and_latex_have_a_row_for_each_class(table):
    rows = list(csv.DictReader(io.StringIO(table.to_csv())))
    assert [float(row["local_lower"]) for row in rows] == [row["local_lower"] for row in table.rows]
    lines = [line for line in table.to_latex().splitlines() if "&" in line]
    assert {line.count("&") for line in lines} == {7}
    assert sum("proved" in line for line in lines) == len(rows)


def test_a_scan_names_the_best_class_and_whether_that_is_proved():
    proved = qb.scan(13)
    assert (proved.best, proved.best_is_proved) == (4, True)


def test_beyond_the_solver_a_scan_gives_lower_bounds_only(monkeypatch):
    monkeypatch.setattr("qudit_bell.paper.scan._LARGEST_SOLVED", 0)
    monkeypatch.setattr("qudit_bell.paper.scan._HEURISTIC_WORK", 50_000)
    scan = qb.scan(7)
    assert (scan.best, scan.best_is_proved) == (3, False)
    assert [row["local_upper"] for row in scan.rows] == [None] * 3
    assert "lower bound only" in str(scan)
