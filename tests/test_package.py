import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import qudit_bell as qb

ROOT = Path(__file__).parents[1]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options)


def test_export_stays_a_function_after_its_subpackage_is_imported():
    from qudit_bell.export.manifest import Manifest

    assert qb.Manifest is Manifest
    assert callable(qb.export)


def test_judging_against_a_bare_inequality_needs_no_cirq():
    code = """
import sys, numpy as np, qudit_bell as qb
x, y, a, b = np.indices((2,) * 4)
wins = (a + b + x * y) % 2 == 0
print(qb.analyze(qb.Counts(10 + 75 * wins), qb.Inequality(wins)).violation, "cirq" in sys.modules)
"""
    assert python("-c", code).stdout.split() == ["True", "False"]


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout_where_it_cannot_write(tmp_path):
    python("-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {"qudit_bell/py.typed", "qudit_bell/__init__.pyi"} <= set(archive.namelist())
        archive.extractall(tmp_path / "site")
    # A file in the cache folder's place stops even a user whom permissions do not.
    (tmp_path / "site/qudit_bell/bounds/local/__pycache__").touch()
    places = {"PYTHONPATH": "site", "XDG_CACHE_HOME": "user", "QUDIT_BELL_CACHE": "bounds"}
    environment = os.environ | {name: str(tmp_path / place) for name, place in places.items()}

    def run(d):
        return python(
            "-m", "qudit_bell", "run", "cube", "-d", d, "--json", cwd=tmp_path, env=environment
        )

    first, second = run(5), run(7)
    assert json.loads(first.stdout)["violation"]
    assert "Compiling" in first.stderr
    assert second.stderr == ""
