import pytest

import qudit_bell as qb
from qudit_bell import InputError
from qudit_bell.files.text import read_json, read_text

UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_with_and_without_a_mark(tmp_path, encoding, mark):
    path = tmp_path / "file"
    path.write_bytes(f"{mark}γ = 1\r\nd = 5\rend\n".encode(encoding))
    assert read_text(path) == "γ = 1\nd = 5\nend\n"


def test_a_code_page_may_show_only_at_the_end(tmp_path):
    path, text = tmp_path / "file", "0,1\n" * 50_000 + "µ – é"
    path.write_bytes(text.encode("cp1252"))
    assert read_text(path) == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(range(256)), "not a text file"),
        ("[1]".encode("utf-16")[:-1], "not whole UTF-16"),
        (b'{\n"a": }', "line 2: not valid JSON"),
        (b'{"a": {"b": 1, "b": 2}}', "'b' occurs twice"),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_refusals_name_the_file(tmp_path, content, message):
    path = tmp_path / "file.json"
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"file\.json.*{message}"):
        read_json(path)


def test_an_error_names_its_file_once_whatever_the_file_is_called(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "the").write_text("")
    (tmp_path / "short").write_text("x,y,a,b,count\n0,0,0\n")
    for name, start in [("the", "the: the file is empty"), ("short", "short, line 2: expected")]:
        with pytest.raises(qb.InputError, match=f"^{start}"):
            qb.read_counts(name, qb.chsh())
