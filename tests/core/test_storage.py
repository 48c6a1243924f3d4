import pytest

from qudit_bell.core import storage
from qudit_bell.core.display import Summary
from qudit_bell.core.errors import InputError


def test_a_file_is_replaced_only_by_force(tmp_path):
    path = tmp_path / "result.txt"
    storage.write_file(path, "first")
    with pytest.raises(InputError, match="force=True"):
        storage.write_file(path, "second")
    assert path.read_text() == "first"
    storage.write_file(path, "second", force=True)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(path.name, "second")]


def test_a_failed_folder_leaves_nothing(tmp_path):
    def fail_midway():
        with storage.staged_folder(tmp_path / "out") as draft:
            (draft / "half.txt").write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail_midway()
    assert list(tmp_path.iterdir()) == []


def test_force_keeps_the_users_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "report.txt").write_text("old")
    with storage.staged_folder(tmp_path, force=True) as draft:
        (draft / "report.txt").write_text("new")
    contents = {file.name: file.read_text() for file in tmp_path.iterdir()}
    assert contents == {"notes.txt": "mine", "report.txt": "new"}


def test_a_newer_version_is_refused():
    with pytest.raises(InputError, match=r"version 2.*upgrade"):
        storage.check_header(storage.header("plan", 2), "plan")


def test_users_text_stays_text():
    assert storage.csv_text(["name", "value"], [["=1+1", -2]]) == "name,value\n'=1+1,-2\n"
    assert "<script>" not in Summary("<script>", [["<script>"]], remarks=["<script>"]).html()
