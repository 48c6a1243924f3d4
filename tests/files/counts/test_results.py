import json

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import qudit_bell as qb
from tests.files.counts.conftest import QUBITS, QUTRITS, TABLE, scenario

SETTINGS = list(np.ndindex(2, 2))


def manifest(d, order="first-qudit-left", target="ditqasm"):
    files = {(x, y): f"x{x}_y{y}.json" for x, y in SETTINGS}
    return qb.Manifest(qb.cglmp(d=d), target, order, files, {})


def shots_of(counts):
    return np.repeat(list(np.ndindex(counts.shape)), counts.ravel(), axis=0)


def cirq_result(counts):
    columns = shots_of(counts).astype(np.int8).T
    return cirq.ResultDict(measurements={f"q{i}": c[:, None] for i, c in enumerate(columns)})


def bit_strings(counts):
    width = (len(counts) - 1).bit_length()
    return {f"{b:0{width}b}{a:0{width}b}": n for (a, b), n in np.ndenumerate(counts)}


FORMS = {
    "separated": lambda counts: {f"{a},{b}": n for (a, b), n in np.ndenumerate(counts) if n},
    "tuples": lambda counts: dict(np.ndenumerate(counts)),
    "integers": lambda counts: (shots_of(counts) @ [len(counts), 1]).tolist(),
    "rows": shots_of,
    "cirq": cirq_result,
    "cirq json": lambda counts: json.loads(cirq.to_json(cirq_result(counts))),
    "wrapped": lambda counts: {"backend": "ions", "counts": dict(np.ndenumerate(counts))},
    "bits": bit_strings,
}
KEYS = ["{},{}", "({}, {})", "{}{}", "{} {}", "x{}_y{}", "X{}_Y{}.json"]


@pytest.mark.parametrize("form", FORMS)
@given(d=st.sampled_from([2, 3, 5, 13]), key=st.sampled_from(KEYS), data=st.data())
def test_any_results_in_any_form_read_back(form, d, key, data):
    table = data.draw(arrays(np.int64, (2, 2, d, d), elements=st.integers(0, 3)))
    table[:, :, 0, 0] += 3
    results = {key.format(*setting): FORMS[form](table[setting]) for setting in SETTINGS}
    test = MANIFESTS[d, "bit-0-right" if form == "bits" else "first-qudit-left"]
    assert qb.read_counts(results, test) == qb.Counts(table)


MANIFESTS = {
    (d, order): manifest(d, order)
    for d in (2, 3, 5, 13)
    for order in ("first-qudit-left", "bit-0-right")
}


def test_digits_without_a_manifest():
    counts = qb.read_counts({(0, 1): {"02": 4, "10": 1}, "0,0": [5]}, QUTRITS)
    assert counts.table[0, 1].tolist() == [[0, 0, 4], [1, 0, 0], [0, 0, 0]]
    assert counts.table[0, 0, 1, 2] == 1


def test_labels_from_one_and_signs():
    results = {
        f"{x + 1},{y + 1}": {"+-"[a] + "+-"[b]: n for (a, b), n in np.ndenumerate(TABLE[x, y])}
        for x, y in SETTINGS
    }
    assert qb.read_counts(results, QUBITS) == qb.Counts(TABLE)


def test_leakage_counts_as_outcome_zero():
    counts = qb.read_counts({"0,0": {"11 10": 2, "0x7": 3, "0110": 1}}, manifest(3, "bit-0-right"))
    assert counts.table[0, 0].tolist() == [[0, 3, 0], [0, 0, 0], [2, 1, 0]]
    assert "in 5 shots a party leaked" in counts.notes[0]


def test_bits_need_their_order_unless_the_value_is_the_same():
    results = {setting: bit_strings(TABLE[setting]) for setting in SETTINGS}
    with pytest.raises(qb.InputError, match=r"either end.*digit_order="):
        qb.read_counts(results, QUBITS)
    assert qb.read_counts(results, QUBITS, digit_order="bit-0-right") == qb.Counts(TABLE)
    assert "leftmost bit" in qb.read_counts(results, qb.chsh()).notes[0]
    with pytest.raises(qb.InputError, match="manifest's digit order"):
        qb.read_counts(results, manifest(2), digit_order="bit-0-right")


@pytest.mark.parametrize(
    ("results", "test", "message"),
    [
        ({"0,0": {"37": 1}}, scenario(2, 2, 11, 11), "separate the parties"),
        ({"0,0": {"0110": 1}}, QUTRITS, "looks like a string of bits"),
        ({"0,0": {"00 01": 1}}, QUTRITS, "looks like a string of bits"),
        ({"0,0": {3: 1}}, QUTRITS, "base 2"),
        ({"0,0": {3: 1}}, manifest(3, target="cirq"), "base 2"),
        ({"0,0": {"012": 1}}, QUTRITS, "one outcome for each"),
        ({"0,0": {"13": 1}}, manifest(3), "key '0,0': b is 3"),
        ({"2,2": {"00": 1}}, manifest(3), "x is 2"),
        ({"0,0": {"011": 1}}, manifest(3, "bit-0-right"), "4 bits"),
        ({"0,0": [23, 3, 4]}, QUTRITS, "not counts"),
        ({"0,0": [-1]}, QUTRITS, "from 0 to 8"),
        ({"0,0": [0.5]}, QUTRITS, "whole number"),
        ({"0,0": [[1, 0], [0, 1]]}, QUBITS, "a table of counts or a list of shots"),
        ({"0,0": {"00": 0.5, "22": 0.5}}, QUTRITS, "probabilities"),
        ({"0,0": {"00": None}}, QUTRITS, "finite number"),
        ({"0,0": {"00": 10**400}}, QUTRITS, "limit"),
        ({"0,0": {"00": 1}, (0, 0): {"00": 1}}, QUTRITS, "same setting"),
        ({"00": 12, "11": 9}, QUTRITS, "key each circuit's results by its setting"),
        ({"0,0": {"00": 1}, "second": {"00": 1}}, QUTRITS, "key 'second'"),
        ({"0,0": {"cirq_type": "Circuit"}}, QUTRITS, "not a Cirq Circuit"),
        ({"0,0": cirq_result(np.ones((2, 2, 2), dtype=int))}, QUBITS, "keys q0, q1"),
        (cirq_result(TABLE[0, 0]), QUBITS, "does not know its setting"),
        ([TABLE, TABLE], QUBITS, "given twice"),
        (TABLE, QUTRITS, "shape"),
        ([], QUBITS, "no counts"),
    ],
)
def test_refusals(results, test, message):
    with pytest.raises(qb.InputError, match=message):
        qb.read_counts(results, test)


def test_a_cirq_result_is_never_unpickled(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[[print]]]), allow_pickle=True)
    packed = (tmp_path / "objects.npy").read_bytes().hex()
    digits = {"packed_digits": packed, "binary": False, "dtype": "object", "shape": [1, 1, 1]}
    result = {"cirq_type": "ResultDict", "records": {"q0": digits, "q1": digits}}
    with pytest.raises(qb.InputError, match="malformed"):
        qb.read_counts({"0,0": result}, QUBITS)


def test_a_folder_with_a_file_for_each_circuit(tmp_path):
    test = manifest(2, target="cirq")
    qb.save(test, tmp_path / "manifest.json")
    (tmp_path / "README.md").write_text("Tuesday's run")
    for x, y in SETTINGS:
        cirq.to_json(cirq.Circuit(), tmp_path / f"x{x}_y{y}.json")
        cirq.to_json(cirq_result(TABLE[0, 0]), tmp_path / f"x{x}_y{y}.result.json")
    counts = qb.read_counts(tmp_path, test)
    assert counts == qb.Counts(np.broadcast_to(TABLE[0, 0], TABLE.shape))
    assert counts.notes == (f"{tmp_path}: ignored README.md.",)
    with pytest.raises(qb.InputError, match="given twice"):
        qb.read_counts([tmp_path, tmp_path / "x0_y0.result.json"], test)
    with pytest.raises(qb.InputError, match="only with an export's manifest"):
        qb.read_counts(tmp_path, QUBITS)
    np.save(tmp_path / "x0_y0.npy", [0, 3])
    with pytest.raises(qb.InputError, match="same circuit"):
        qb.read_counts(tmp_path, test)


def test_arrays_and_records_in_files(tmp_path):
    records = [dict(zip("xyab", c, strict=True), count=int(n)) for c, n in np.ndenumerate(TABLE)]
    (tmp_path / "records.json").write_text(json.dumps(records))
    (tmp_path / "nested.json").write_text(json.dumps(TABLE.tolist()))
    np.save(tmp_path / "table.npy", TABLE.astype(np.float32))
    for source in (*tmp_path.iterdir(), TABLE.astype(np.uint16)):
        counts = qb.read_counts([source, 2 * TABLE], QUBITS)
        assert (counts, counts.mitigated, counts.notes) == (qb.Counts(3 * TABLE), False, ())
    assert "the very counts of" in qb.read_counts(list(tmp_path.iterdir()), QUBITS).warnings[0]
