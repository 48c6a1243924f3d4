import collections
import csv
import dataclasses
import json
import sys
from xml.etree import ElementTree

import cirq
import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell.export import formats
from qudit_bell.export.program import Program
from tests.export import consumers, samples

CUBE = qb.cube(3)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def scheduled(folder):
    with (folder / "schedule.csv").open() as stream:
        return [((int(row["x"]), int(row["y"])), row["file"]) for row in csv.DictReader(stream)]


def test_the_manifest_holds_the_test_and_names_every_file(tmp_path):
    qb.export(CUBE, tmp_path, format="qasm2")
    manifest = qb.load(tmp_path / "manifest.json")
    assert (manifest.target, manifest.digit_order, manifest.shots) == ("qasm2", "bit-0-right", {})
    assert list(manifest.files) == list(CUBE.circuits())
    assert {*manifest.files.values(), "manifest.json"} == set(contents(tmp_path))
    np.testing.assert_allclose(manifest.test.probabilities(), CUBE.probabilities(), atol=1e-14)


def test_all_settings(tmp_path):
    assert len(qb.export(CUBE, tmp_path, format="cirq", all_settings=True).manifest.files) == 16


def test_a_sigma_plan_fixes_the_shots_and_the_schedule_shuffles_them(tmp_path):
    plan = qb.plan(CUBE, sigma=5)
    manifest = qb.export(plan, tmp_path, format="ditqasm", schedule_seed=1).manifest
    assert manifest.shots == {key: plan.shots_per_setting[key] for key in CUBE.circuits()}
    order = [setting for setting, _ in scheduled(tmp_path)]
    assert collections.Counter(order) == manifest.shots
    assert order != sorted(order)


def test_a_p_value_plan_draws_from_every_combination(tmp_path):
    plan = qb.plan(CUBE, p_value=1e-6)
    qb.export(plan, tmp_path, format="ditqasm", schedule_seed=1)
    manifest = qb.load(tmp_path / "manifest.json")
    assert (len(manifest.files), sum(manifest.shots.values())) == (16, plan.shots)
    drawn = collections.Counter(setting for setting, _ in scheduled(tmp_path))
    assert (drawn.keys(), drawn.total()) == (manifest.files.keys(), plan.shots)
    assert drawn != manifest.shots


def test_the_seed_fixes_the_schedule_which_comes_with_a_warning(tmp_path):
    first, again, other = (
        qb.export(CUBE, tmp_path / name, format="cirq", schedule_seed=seed)
        for name, seed in (("first", 0), ("again", 0), ("other", 1))
    )
    assert scheduled(first.folder) == scheduled(again.folder) != scheduled(other.folder)
    assert sorted(scheduled(first.folder)) == list(first.manifest.files.items())
    assert "fresh local randomness" in " ".join(first.notes)
    assert qb.load(first.folder / "manifest.json").schedule_seed == 0


@pytest.mark.parametrize(
    ("subject", "options", "reason"),
    [
        (CUBE, {"format": "qasm"}, "did you mean 'qasm2'"),
        (CUBE, {"format": None}, "unknown format"),
        (CUBE.inequality, {}, "an inequality alone"),
        (CUBE, {"format": "photonic", "coupling": "ladder"}, "coupling does not apply"),
        (CUBE, {"format": "qasm2", "stock_loader": True}, "stock_loader does not apply"),
        (CUBE, {"stock_loader": True, "coupling": "star"}, "coupling does not apply"),
        (CUBE, {"coupling": "0-1"}, "level 2 cannot be reached"),
        (CUBE, {"coupling": []}, "level 1 cannot be reached"),
        (CUBE, {"coupling": "0-1,1-3"}, "levels from 0 to 2"),
        (CUBE, {"coupling": [(1, 1)]}, "two different levels"),
        (CUBE, {"coupling": [(0, 0.5)]}, "whole number"),
        (CUBE, {"coupling": "ring"}, "ladder, star or pairs"),
        (CUBE, {"coupling": [0, 1]}, "ladder, star or pairs"),
        (CUBE, {"schedule_seed": -1}, "at least 0"),
        (CUBE, {"diagrams": "no"}, "true or false"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(subject, options, reason, tmp_path):
    with pytest.raises(qb.InputError, match=reason):
        qb.export(subject, tmp_path / "a" / "b", **{"format": "ditqasm", **options})
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("target", sorted({*formats.NAMES} - {"photonic"}))
def test_a_mixed_state_is_refused(target, tmp_path):
    with pytest.raises(qb.InputError, match=r"is mixed.*photonic"):
        qb.export(qb.state(np.diag([0.5, *[0] * 7, 0.5])), tmp_path / "out", format=target)
    assert not any(tmp_path.iterdir())


def test_a_plan_without_a_violation_is_refused(tmp_path):
    with pytest.raises(qb.InputError, match="no violation"):
        qb.export(qb.plan(CUBE, noise=qb.Noise(visibility=0.5)), tmp_path, format="cirq")


def test_a_schedule_of_too_many_trials_is_refused(tmp_path):
    with pytest.raises(qb.InputError, match="a row for each trial"):
        qb.export(qb.plan(CUBE, sigma=10**4), tmp_path, format="cirq", schedule_seed=0)


def test_superstaq_names_the_missing_package(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cirq_superstaq", None)
    with pytest.raises(qb.InputError, match="pip install cirq-superstaq"):
        qb.export(CUBE, tmp_path, format="superstaq")


def test_a_failure_half_way_changes_nothing(tmp_path, monkeypatch):
    earlier = qb.export(CUBE, tmp_path / "earlier", format="cirq").folder
    before, text = contents(earlier), Program.text

    def failing(self, setting):
        if setting == (2, 0):
            raise OSError("the disk is full")
        return text(self, setting)

    monkeypatch.setattr(Program, "text", failing)
    for folder in (earlier, tmp_path / "new"):
        with pytest.raises(OSError, match="full"):
            qb.export(CUBE, folder, format="qasm2", force=True)
    assert list(tmp_path.iterdir()) == [earlier]
    assert contents(earlier) == before


def test_force_removes_the_earlier_export_and_nothing_else(tmp_path):
    options = {"stock_loader": True, "schedule_seed": 0, "all_settings": True}
    qb.export(CUBE, tmp_path, format="ditqasm", **options)
    own = {"notes.txt": b"mine", "setting-0-0.csv": b"results"}
    for name, content in own.items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(qb.InputError, match="force=True"):
        qb.export(qb.chsh(), tmp_path, format="cirq")
    manifest = qb.export(qb.chsh(), tmp_path, format="cirq", force=True).manifest
    assert set(contents(tmp_path)) == {"manifest.json", *manifest.files.values(), *own}


def test_force_keeps_edited_circuits_under_another_name(tmp_path):
    qb.export(CUBE, tmp_path, format="qasm2")
    for name in ("setting-0-0.qasm", "setting-3-3.qasm", "setting-3-3.qasm.bak", "schedule.csv"):
        (tmp_path / name).write_text(name)
    written = qb.export(qb.chsh(), tmp_path, format="qasm2", force=True, schedule_seed=0)
    assert {path.name: path.read_text() for path in tmp_path.glob("*.bak*")} == {
        "setting-0-0.qasm.bak": "setting-0-0.qasm",
        "setting-3-3.qasm.bak": "setting-3-3.qasm.bak",
        "setting-3-3.qasm.bak1": "setting-3-3.qasm",
        "schedule.csv.bak": "schedule.csv",
    }
    assert {path.name for path in tmp_path.glob("*.qasm")} == set(written.manifest.files.values())
    assert sum("is kept as" in note for note in written.notes) == 3


@pytest.mark.parametrize("text", ["", "[1]", '{"format": "someone else\'s"}'])
def test_without_the_earlier_manifest_no_circuit_is_lost_or_taken_for_current(text, tmp_path):
    qb.export(CUBE, tmp_path, format="qasm2")
    (tmp_path / "manifest.json").write_text(text)
    qb.export(qb.chsh(), tmp_path, format="qasm2", force=True)
    assert [len(list(tmp_path.glob(f"*.qasm{end}"))) for end in ("", ".bak")] == [4, 10]
    assert (tmp_path / "manifest.json.bak").read_text() == text


def test_an_earlier_manifest_cannot_name_files_outside_its_folder(tmp_path):
    path = qb.export(CUBE, tmp_path / "out", format="qasm2").folder / "manifest.json"
    record = json.loads(path.read_text())
    record["sha256"]["../copy.qasm"] = record["sha256"]["setting-0-0.qasm"]
    path.write_text(json.dumps(record))
    (tmp_path / "copy.qasm").write_bytes((path.parent / "setting-0-0.qasm").read_bytes())
    qb.export(CUBE, path.parent, format="cirq", force=True)
    assert (tmp_path / "copy.qasm").exists()


@pytest.mark.parametrize("stack", ["ladder", "qasm2"])
def test_a_name_stays_text(stack, tmp_path):
    test = dataclasses.replace(qb.chsh(), name='/* é\x00\nx q[0];\r</title><b a="&')
    samples.export_for(stack, test, tmp_path, diagrams=True)
    found = consumers.probabilities(stack, tmp_path / "setting-0-1.qasm", (2, 2))
    np.testing.assert_allclose(found, test.probabilities()[0, 1], atol=1e-9)
    title = ElementTree.parse(tmp_path / "setting-0-1.svg").find("{*}title")
    assert json.loads(title.text.removesuffix(", settings 0,1")) == test.name


def test_diagrams_name_every_gate(tmp_path):
    a, b = cirq.LineQubit.range(2)
    unnamed, odd = (cirq.MatrixGate(cirq.unitary(cirq.H), name=name) for name in (None, r"$\x$"))
    test = samples.with_random_bases(cirq.Circuit(unnamed(a), cirq.CZ(a, b), odd(b)), (2, 2))
    qb.export(test, tmp_path, format="cirq", diagrams=True)
    labels = [
        node.text for node in ElementTree.parse(tmp_path / "setting-0-1.svg").findall("{*}text")
    ]
    gates = [label for label in labels[2:] if "q" not in label]  # Cirq labels the measurements.
    assert sorted(gates) == ["Basis[0]", "Basis[1]", "U", "U"]
    text = (tmp_path / "setting-0-1.txt").read_text(encoding="utf-8")
    assert all(label in text for label in labels)


def test_virtual_phases_add_no_depth(tmp_path):
    written = qb.export(qb.add(), tmp_path, format="ditqasm")
    counts = written.gate_counts[0, 0, 0]
    assert counts["virtrz"] > 0
    assert counts["cx"] < written.depths[0, 0, 0] <= counts["cx"] + counts["rxy"]
