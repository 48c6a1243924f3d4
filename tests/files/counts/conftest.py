import numpy as np
import pytest

import qudit_bell as qb


def scenario(*shape):
    """An inequality that needs every setting combination and has no symmetry."""
    return qb.Inequality(np.random.default_rng(0).normal(size=shape))


QUBITS, QUTRITS = scenario(2, 2, 2, 2), scenario(2, 2, 3, 3)
TABLE = np.array([23, 3, 4, 21, 33, 11, 5, 1200, 22, 0, 6, 24, 4, 20, 19, 6]).reshape(2, 2, 2, 2)


def table_text(header="x,y,a,b,count", row="{},{},{},{},{}", table=TABLE):
    rows = [row.format(*cell, table[cell]) for cell in np.ndindex(table.shape)]
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Saves texts as data.csv, data2.csv, … and reads them."""
    monkeypatch.chdir(tmp_path)

    def run(*texts, test=QUBITS, suffix=".csv", **options):
        paths = [f"data{i + 1 if i else ''}{suffix}" for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            (tmp_path / path).write_text(text, encoding="utf-8")
        return qb.read_counts(paths, test, **options)

    return run
