"""Exports are the same on every machine, and those in circuits/ are current."""

import dataclasses
import re
import shlex
from pathlib import Path

import cirq
import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell import gates
from qudit_bell.cli.app import exit_status
from tests.export import samples

CIRCUITS = Path(__file__).resolve().parents[2] / "circuits"
COMMANDS = re.findall(r"^qudit-bell (.*)$", (CIRCUITS / "README.md").read_text(), re.MULTILINE)

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_GATE_LABEL = re.compile(r">((?:F|Cube|Basis)[^<]*)</text>")
_CHECKSUM = re.compile(r"\b[0-9a-f]{64}\b")


def assert_same_but_for_rounding(found, expected):
    if found.suffix == ".npy":
        np.testing.assert_allclose(np.load(found), np.load(expected), rtol=0, atol=1e-9)
        return
    texts = [_CHECKSUM.sub("", path.read_text(encoding="utf-8")) for path in (found, expected)]
    if found.suffix == ".svg":  # The drawing depends on the fonts and on Cirq's version.
        assert sorted(_GATE_LABEL.findall(texts[0])) == sorted(_GATE_LABEL.findall(texts[1])) != []
        return
    assert _NUMBER.sub("#", texts[0]) == _NUMBER.sub("#", texts[1]), expected
    numbers = [np.array(_NUMBER.findall(text), dtype=float) for text in texts]
    np.testing.assert_allclose(*numbers, rtol=0, atol=1e-9, err_msg=str(expected))


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def folder_of(command):
    words = shlex.split(command)
    return Path(words[words.index("--out") + 1])


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: folder_of(command).name)
def test_the_ready_exports_are_current(command, tmp_path, monkeypatch):
    if "superstaq" in command:
        pytest.importorskip("cirq_superstaq")
    monkeypatch.chdir(tmp_path)
    assert exit_status(shlex.split(command)) == 0
    fresh, stored = folder_of(command), CIRCUITS.parent / folder_of(command)
    assert names_in(fresh) == names_in(stored)
    for name in names_in(fresh):
        assert_same_but_for_rounding(fresh / name, stored / name)


def test_the_ready_exports_are_all_listed_and_small():
    assert names_in(CIRCUITS) == sorted(["README.md", *(folder_of(line).name for line in COMMANDS)])
    assert sum(path.stat().st_size for path in CIRCUITS.rglob("*") if path.is_file()) < 10**6


def jittered(test, seed):
    """The test with noise in the last digits of its one-qudit gates and prepared states."""
    rng = np.random.default_rng(seed)

    def shaken(array):
        return array + rng.normal(size=(*array.shape, 2)) @ [2e-16, 2e-16j]

    def shaken_gate(gate):
        shape = cirq.qid_shape(gate)
        if len(shape) == 1:
            return cirq.MatrixGate(shaken(cirq.unitary(gate)), qid_shape=shape)
        if isinstance(gate, gates.PureStateGate):
            return gates.PureStateGate(shaken(cirq.unitary(gate)[:, 0]), shape)
        return gate

    operations = test.preparation.all_operations()
    return dataclasses.replace(
        test,
        preparation=cirq.Circuit(shaken_gate(op.gate).on(*op.qubits) for op in operations),
        measurements=[
            [list(map(shaken_gate, own)) for own in party] for party in test.measurements
        ],
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda: qb.cube(3),
        lambda: qb.cube(5),
        lambda: qb.cglmp(4, optimal=True),
        lambda: qb.state(qb.cube(3).state),
        qb.aharonov,
        qb.add,
    ],
    ids=["cube", "cube d=5", "cglmp", "equal Schmidt weights", "aharonov", "add"],
)
@pytest.mark.parametrize("stack", sorted(samples.STACKS.keys() - {"cirq"}))
def test_rounding_noise_does_not_change_the_circuits(stack, build, tmp_path):
    test = build()
    if stack == "superstaq" and test.inequality.outcomes[0] != 3:
        pytest.skip("for qutrits only")
    plain = samples.export_for(stack, test, tmp_path / "plain")
    noisy = samples.export_for(stack, jittered(test, seed=1), tmp_path / "noisy")
    for name in plain.manifest.checksums:
        assert_same_but_for_rounding(noisy.folder / name, plain.folder / name)
