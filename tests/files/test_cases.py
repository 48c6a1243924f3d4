"""A file of each kind gives its value with no options but those that its first error names."""

import re

import pytest

ANGLES = "--setting-labels '0,45;22.5,-22.5'"
IN_ORDER = "--circuits 00,01,10,11"


def checked_cure(cases, line, cure):
    if cure:
        refusal = cases(line).refusal()
        assert set(re.findall(r"--[a-z-]+", cure)) <= set(re.findall(r"--[a-z-]+", refusal))
    finished = cases(f"{line} {cure} --json")
    assert "states the local bound" not in finished.err
    return finished.json()


@pytest.mark.parametrize(
    ("line", "cure", "value"),
    [
        ("wide_outcomes.csv chsh", "", 2.784),
        ("wide_with_singles.xlsx chsh", ANGLES, 2.784),
        ("angles_16_rows.csv chsh", ANGLES, 2.784),
        ("angles_4x4.csv chsh", ANGLES, 2.784),
        ("packed_abxy.txt chsh", "--axes a,b,x,y", 2.784),
        ("qutrit_block_matrix.npy cglmp -d 3", "--axes x,a,y,b", 2.607193),
        ("qutrit_matrix_per_setting.json cglmp -d 3", "", 2.607193),
        ("no_click.csv cglmp -d 3", "--missed-labels none", 2.3462),
        ("no_click.csv cglmp -d 3", "--missed-labels none --missed own", 2.3462),
        ("no_click.csv cglmp -d 3", "--missed-labels none --missed discard", 2.857607),
        ("trials.mat chsh", "--axes a,b,x,y", 2.76),
        ("log_packed.csv.xz chsh", "", 2.76),
        ("log_key_rounds.csv chsh", "--setting-labels 0,1,2", 2.76),
        ("job_counts_list.json chsh", IN_ORDER, 2.784),
        ("runtime_sampler.json chsh", IN_ORDER, 2.76),
        ("braket_results.json chsh", "", 2.76),
        ("dict_in_cell.csv chsh", f"{IN_ORDER} --bits 0,4 --digit-order bit-0-right", 2.784),
    ],
)
def test_counts(cases, line, cure, value):
    assert checked_cure(cases, f"analyze {line}", cure)["value"] == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("file", "cure", "bound"),
    [
        ("correlators.yaml", "", 5),
        ("facets.ine", "--notation outcomes-first --scenario 2,2,2,2", 9),
        ("bare_correlators.json", "--notation bare-correlator", 10),
    ],
)
def test_inequalities(cases, file, cure, bound):
    assert checked_cure(cases, f"bound {file}", cure)["local"]["upper"] == pytest.approx(bound)
