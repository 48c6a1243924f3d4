"""Advice on the command line can be pasted into a shell."""

import shlex

import pytest

import qudit_bell as qb
from qudit_bell.core.spelling import as_flags, option


@pytest.mark.parametrize(
    ("value", "word"),
    [
        ([["a", "a'"], ["b", "b'"]], "a,a';b,b'"),
        (["no click", "H'"], "no click,H'"),
        ({"count": 'Counts ("raw")'}, 'count=Counts ("raw")'),
        ("my file.json", "my file.json"),
    ],
)
def test_a_shell_reads_a_value_as_one_word(value, word):
    with as_flags(["labels"]):
        assert shlex.split(option("labels", value)) == ["--labels", word]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ([[0, 45], [22.5, -22.5]], "'0,45;22.5,-22.5'"),
        (["T", "R"], "T,R"),
        ({"x": "...", "count": None}, "x=...,count=none"),
    ],
)
def test_ordinary_values_get_no_needless_quotes(value, text):
    with as_flags(["labels"]):
        assert option("labels", value) == f"--labels {text}"


def test_a_suggested_command_quotes_its_file(cli):
    qb.save(qb.chsh().inequality, "Bob's best.json")
    command = cli('run "Bob\'s best.json"').refusal().split("`")[1]
    assert shlex.split(command)[2:4] == ["--inequality", "Bob's best.json"]
