import json
from pathlib import Path

import numpy as np
import pytest


def test_it_prints_gate_counts_and_depth(cli):
    printed = cli("export cube -d 5 --format ditqasm --coupling star --out ions").out
    rows = [line.split() for line in printed.splitlines()]
    assert "26 circuits as ditqasm in ions" in printed
    # Four pulses for the superposition, and up to ten for each basis change.
    assert ["rxy", "gates", "4", "24"] in rows
    assert ["cx", "gates", "4", "4"] in rows
    assert ["depth", "8", "18"] in rows


def test_its_json_describes_the_files(cli):
    record = cli("export ghz --format ditqasm --coupling 0-2,1-2 --out ions --json").json()
    assert len(record["circuits"]) == 28
    for circuit in record["circuits"]:
        source = Path("ions", circuit["file"]).read_text()
        assert "(0, 1," not in source
        assert circuit["gates"] == {name: source.count(f"\n{name} ") for name in record["gates"]}


def test_every_option_reaches_the_folder(cli):
    options = "--stock-loader --all-settings --schedule-seed 0 --diagrams"
    notes = cli(f"export cube --reduced --format ditqasm {options} --out all --json").json()[
        "notes"
    ]
    assert {path.suffix for path in Path("all").iterdir()} == {
        *(".qasm", ".npy", ".txt", ".svg", ".csv", ".json")
    }
    assert any("fresh local randomness" in note for note in notes)


def test_a_plan_file_gives_the_shots(cli):
    shots = cli("plan cube --sigma 5 --out plan.json --json").json()["shots"]
    assert cli("export plan.json --format cirq --out planned --json").json()["shots"] == shots
    circuits = json.loads(Path("planned/manifest.json").read_text())["circuits"]
    assert sum(circuit["shots"] for circuit in circuits) == shots


def test_a_manifest_exports_again_in_another_format(cli):
    direct = cli("export add --format qasm2 --out direct --json").json()
    assert cli("export add --format photonic --out first").status == 0
    again = cli("export first/manifest.json --format qasm2 --out again --json").json()
    assert again["circuits"] == direct["circuits"]


def test_an_earlier_export_needs_force(cli):
    assert cli("export chsh --format cirq --out out").status == 0
    assert "--force" in cli("export chsh --format qasm2 --out out").refusal()
    assert cli("export chsh --format qasm2 --out out --force").status == 0
    assert [path.name for path in Path("out").glob("*.json")] == ["manifest.json"]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("cube --format quil", "choose from cirq, ditqasm"),
        ("cube --format cirq --coupling star", "does not apply"),
        ("cube -d 5 --format ditqasm --coupling 0-1,2-3,3-4", "level 2 cannot be reached"),
        ("state --state mixed.npy --format qasm2", "is mixed"),
    ],
)
def test_refusals(cli, arguments, reason):
    np.save("mixed.npy", np.diag([0.5, *[0] * 7, 0.5]))
    assert reason in cli(f"export {arguments} --out out").refusal()
    assert not Path("out").exists()
