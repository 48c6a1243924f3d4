"""A program written against a release must keep working. Never edit or remake these files."""

import json
from pathlib import Path

import pytest

from tests import public

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


def test_every_call_still_binds_as_it_did(release):
    current = {name: public.parameters(found) for name, found in public.objects()}
    assert release["signatures"].keys() <= current.keys()
    for name, parameters in release["signatures"].items():
        named = [own for own in parameters if own[1] != "VAR_KEYWORD"]
        positional = [own for own in named if own[1] != "KEYWORD_ONLY"]
        assert current[name][: len(positional)] == positional, name
        assert all(own in current[name] for own in named), name
        added = [own for own in current[name] if own not in named]
        assert all(default or kind == "VAR_KEYWORD" for _, kind, default in added), name


PLAN = {"p_value", "sigma", "power", "method", "rate", "time_limit"}
SOLVER = {"time_limit", "prove_below", "heuristic", "checkpoint", "scheduler", "cache", "progress"}
RUN = {"shots", "shots_per_setting", "seed", "engine", "method", "alpha", "time_limit"}
ONCE_PASSED_ON = {
    "bound": SOLVER,
    "compare": {"noise", *PLAN},
    "sweep": PLAN,
    "Experiment.run": RUN,
    "Experiment.plan": PLAN,
    "Experiment.goal": PLAN,
    "Experiment.analyze": {"method", "settings_drawn", "alpha", "prediction", "time_limit"},
}


@pytest.mark.parametrize("name", ONCE_PASSED_ON)
def test_keywords_that_were_passed_on_are_now_named(name):
    parameters = public.parameters(dict(public.objects())[name])
    assert ONCE_PASSED_ON[name] <= {own for own, _, _ in parameters}
    assert "VAR_KEYWORD" not in [kind for _, kind, _ in parameters]


def test_every_flag_is_still_there(release):
    current = public.flags()
    for command, flags in release["flags"].items():
        assert flags.items() <= current[command].items(), command


@pytest.mark.usefixtures("blank_figures", "no_hints")
def test_every_json_key_is_still_printed(cli):
    current = public.json_keys()
    for path in RELEASES:
        for line, keys in json.loads(path.read_text())["json_keys"].items():
            assert set(keys) <= set(current[line]), (path.stem, line)
