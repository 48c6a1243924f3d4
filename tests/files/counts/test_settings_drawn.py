import numpy as np
import pytest

import qudit_bell as qb
from qudit_bell.files.counts.settings_drawn import read_settings_drawn
from tests.files.counts.conftest import QUBITS, table_text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("drawn.csv", "x,y,probability\n0,0,0.1\n0,1,0.2\n1,0,0.3\n1,1,0.4"),
        ("drawn.csv", "Setting B;Setting A;p\n1;1;0,1\n2;1;0,2\n1;2;0,3\n2;2;0,4"),
        ("drawn.txt", "x y weight\n1 1 40%\n0 0 10%\n0 1 20%\n1 0 30%"),
        ("drawn.json", "[[1, 2], [3, 4]]"),
    ],
)
def test_forms(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    drawn, _ = read_settings_drawn(tmp_path / name, QUBITS)
    assert drawn == pytest.approx(np.array([[0.1, 0.2], [0.3, 0.4]]))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("drawn.csv", table_text(), "probability or weight"),
        ("drawn.csv", "x,weight\n0,1\n1,1", "columns x, y"),
        ("drawn.csv", "x,y,p\n0,0,1\n0,1,1\n1,0,1\n1,1,1\n1,1,1", "more than one row"),
        ("drawn.json", "[[1, 2], [3, -4]]", "0 or more"),
        ("drawn.json", "[1, 2]", "shape"),
    ],
)
def test_refusals(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(qb.InputError, match=f"{name}.*{message}"):
        read_settings_drawn(tmp_path / name, QUBITS)
