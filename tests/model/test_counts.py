import numpy as np
import pytest

from qudit_bell.core.errors import InputError
from qudit_bell.model.counts import Counts

ONES = np.ones((2, 2, 2, 2), dtype=int)


def test_counts_add_and_keep_their_caveats():
    total = sum([Counts(ONES, notes=["1-based"]), Counts(2 * ONES, postselected=True)])
    assert total == Counts(3 * ONES)
    assert (total.shots, total.postselected, total.notes) == (48, True, ("1-based",))


def test_time_order_survives_only_if_both_sides_have_it():
    ordered = Counts(2 * ONES, history=[ONES, ONES])
    assert len((ordered + ordered).history) == 4
    assert (ordered + Counts(ONES)).history == ()


def test_each_combination_is_normalised_by_its_own_total():
    table = np.zeros((2, 2, 2, 2), dtype=int)
    table[0, 0, 0], table[1, 1, 1] = (1, 3), (50, 50)
    frequencies = Counts(table).frequencies
    assert frequencies[0, 0, 0].tolist() == [0.25, 0.75]
    assert frequencies[1, 1, 1].tolist() == [0.5, 0.5]
    assert not frequencies[0, 1].any()


@pytest.mark.parametrize("table", [-ONES, ONES / 2])
def test_only_mitigated_counts_may_be_fractional_or_negative(table):
    with pytest.raises(InputError, match="whole numbers"):
        Counts(table)
    assert np.array_equal(Counts(table, mitigated=True).table, table)


def test_counts_of_different_scenarios_do_not_add():
    with pytest.raises(InputError, match="3x3 outcomes"):
        Counts(ONES) + Counts(np.ones((2, 2, 3, 3)))
