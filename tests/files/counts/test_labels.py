import numpy as np
import pytest

import qudit_bell as qb
from tests.files.counts.conftest import QUTRITS, TABLE, scenario, table_text

BITS, FROM_ONE, SIGNS = ("0", "1"), ("1", "2"), ("+1", "−1")


def labelled(*labels, rows=slice(None)):
    lines = [
        ",".join([*(own[i] for own, i in zip(labels, cell, strict=True)), str(TABLE[cell])])
        for cell in np.ndindex(TABLE.shape)
    ]
    return "\n".join(["x,y,a,b,count", *lines[rows]])


@pytest.mark.parametrize(
    ("labels", "notes"),
    [
        ((FROM_ONE, FROM_ONE, BITS, BITS), ["in x, y, took 1, 2 to mean settings 0, 1."]),
        ((BITS, BITS, SIGNS, SIGNS), ["in a, b, took 1, -1 to mean outcomes 0, 1."]),
        (
            (BITS, BITS, FROM_ONE, ("+", "-")),
            ["in a, took 1, 2 to mean outcomes 0, 1.", "in b, took +, - to mean outcomes 0, 1."],
        ),
    ],
)
def test_each_column_shows_its_own_convention(read, labels, notes):
    counts = read(labelled(*labels))
    assert counts == qb.Counts(TABLE)
    assert counts.notes == tuple(f"data.csv: {note}" for note in notes)


def test_other_labels_must_be_declared(read):
    text = labelled(("0", "45"), ("22.5", "67.5"), "HV", "HV")
    with pytest.raises(qb.InputError, match=r"line 10: x is 45.*setting_labels"):
        read(text)
    counts = read(text, setting_labels=[[0, 45], [22.5, 67.5]], outcome_labels=["H", "V"])
    assert counts == qb.Counts(TABLE)


def test_declared_labels_overrule_the_usual_ones(read):
    assert read(table_text(), outcome_labels=[1, 0]) == qb.Counts(TABLE[..., ::-1, ::-1])
    with pytest.raises(qb.InputError, match="line 2: a is 0"):
        read(table_text(), outcome_labels=[1, 2])


@pytest.mark.parametrize("labels", [[0], [0, 0], [[0, 1]] * 3, "01"])
def test_bad_declarations(read, labels):
    with pytest.raises(qb.InputError, match="labels"):
        read(table_text(), outcome_labels=labels)


def test_a_range_that_shows_neither_end_is_refused(read):
    text = labelled(BITS, BITS, FROM_ONE, FROM_ONE)
    with pytest.raises(qb.InputError, match=r"a is only ever 1, 2.*outcome_labels=.0, 1, 2"):
        read(text, test=QUTRITS)
    assert read(text, test=QUTRITS, outcome_labels=[1, 2, 3]).table[0, 0, 0, 0] == 23


def test_one_party_settles_the_other_with_a_note(read):
    counts = read(labelled(BITS, BITS, FROM_ONE, ("2", "3")), test=QUTRITS)
    assert counts.table[0, 0, 0, 1] == 23
    assert "in a, b, took 1, 2, 3" in counts.notes[0]


def test_the_needed_settings_settle_a_range(read):
    coefficients = scenario(3, 3, 2, 2).coefficients.copy()
    coefficients[0], coefficients[:, 0] = 0, 0
    counts = read(labelled(FROM_ONE, FROM_ONE, BITS, BITS), test=qb.Inequality(coefficients))
    assert np.array_equal(counts.table[1:, 1:], TABLE)


@pytest.mark.parametrize("settings", [BITS, FROM_ONE])
def test_a_file_for_each_setting_is_settled_by_all(read, settings):
    parts = [labelled(settings, settings, BITS, BITS, rows=slice(i, i + 4)) for i in (0, 4, 8, 12)]
    assert read(*parts) == qb.Counts(TABLE)


def test_files_that_differ_in_convention_do_not_settle_each_other(read):
    from_one = labelled(*[FROM_ONE] * 4)
    assert read(table_text(table=2 * TABLE), from_one) == qb.Counts(3 * TABLE)
    with pytest.raises(qb.InputError, match=r"data2\.csv: x is only ever 1"):
        read(table_text(), labelled(*[FROM_ONE] * 4, rows=slice(4)))


def test_data_of_a_smaller_dimension_are_pointed_out(read):
    (note,) = read(table_text(), test=QUTRITS).notes
    assert "dimension" in note
