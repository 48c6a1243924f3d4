import json

import numpy as np
import pytest

import qudit_bell as qb
from tests import reference

CHSH = {
    "format": "qudit-bell/inequality",
    "version": 1,
    "settings": [2, 2],
    "outcomes": [2, 2],
    "notation": "correlator",
    "coefficients": [[0, 0, 0], [0, 1, 1], [0, 1, -1]],
}


def toml(tmp_path, text):
    (tmp_path / "experiment.toml").write_text(text)
    return qb.load(tmp_path / "experiment.toml")


def test_an_inequality_file_may_use_any_stated_notation(tmp_path):
    (tmp_path / "chsh.json").write_text(json.dumps(CHSH))
    assert qb.load(tmp_path / "chsh.json") == qb.chsh().inequality


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(CHSH | {"version": 2}), "version 2"),
        (json.dumps(CHSH | {"notation": None}), "unknown notation"),
        (json.dumps({k: v for k, v in CHSH.items() if k != "notation"}), "no entry 'notation'"),
        (json.dumps(CHSH | {"settings": [3, 2]}), "settings is given as"),
        (json.dumps(CHSH | {"settings": 2}), "malformed"),
        (json.dumps(CHSH | {"coefficients": [[0, "1"], [0, 1]]}), "only real numbers"),
        (
            json.dumps(CHSH | {"symmetries": [{"settings": [[0, 0]], "outcomes": []}]}),
            "permutation",
        ),
        (json.dumps(CHSH)[:-9], "line 1"),
        ("[1, 2]", "names no format"),
    ],
)
def test_a_bad_inequality_file_is_named_with_the_cause(tmp_path, text, cause):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(qb.InputError, match=f"bad.json.*{cause}"):
        qb.load(tmp_path / "bad.json")


def test_an_experiment_reads_files_beside_itself(tmp_path):
    np.save(tmp_path / "psi.npy", reference.cube_state(3))
    qb.save(qb.optimize(qb.cube(3)), tmp_path / "best.json")
    experiment = toml(
        tmp_path, '[test]\nname = "state"\nstate = "psi.npy"\ninequality = "best.json"'
    )
    assert experiment.plan(sigma=5).critical_visibility == pytest.approx(0.879385, abs=1e-6)


def test_options_replace_those_of_the_file_and_their_rivals(tmp_path):
    experiment = toml(tmp_path, '[test]\nname = "chsh"\n[run]\nshots = 1e3\n[plan]\np-value = 0.01')
    assert (experiment.run().shots, experiment.run(shots_per_setting=10).shots) == (1000, 40)
    assert (experiment.plan().p_value, experiment.plan(sigma=3).p_value) == (0.01, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[test]\nname = "cube"\n[noise]\nvisibilty = 0.9', "did you mean 'visibility'"),
        ('[test]\nname = "cube"\ngama = 2', "did you mean 'gamma'"),
        ('[test]\nname = "cube"\n[run]\nshot = 2', "did you mean 'shots'"),
        ('[test]\nname = "cube"\n[nois]', "did you mean 'noise'"),
        ('[test]\nname = "cube"\nreduced = "no"', "true or false"),
        ('[test]\nname = "cube"\nd = "5"', "whole number"),
        ('[test]\nname = "graph"\nedges = 3', "must be a list"),
        ('name = "cube"', "must stand in a section"),
        ("[noise]", "needs a name"),
        ("version = 2", "version 2"),
        ("[test", "not valid TOML"),
    ],
)
def test_a_bad_experiment_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(qb.InputError, match=f"experiment.toml.*{cause}"):
        toml(tmp_path, text)


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize(
    "make",
    [
        lambda: qb.Experiment(
            qb.graph(edges=np.array([[0, 1]])), noise=qb.Noise(confusion=np.eye(3)[::-1])
        ),
        lambda: qb.Experiment(qb.diagonal(phases=[0, "1/3", 0.5]), run_options={"method": "pbr"}),
        lambda: qb.Experiment(qb.state(reference.random_density_matrix(4, seed=0))),
        lambda: qb.Experiment(qb.chsh().with_inequality(qb.eberhard().inequality)),
        lambda: qb.Experiment(
            qb.chsh(), planned=qb.plan(qb.chsh(), noise=qb.Noise(visibility=0.9))
        ),
    ],
)
def test_the_folder_of_a_run_repeats_it(tmp_path, make):
    first = make().run(out=tmp_path / "out")
    assert qb.load(tmp_path / "out" / "experiment.toml").run() == first


def test_an_object_array_is_never_unpickled(tmp_path):
    np.save(tmp_path / "psi.npy", np.array([{}], dtype=object))
    with pytest.raises(qb.InputError, match="npy"):
        toml(tmp_path, '[test]\nname = "state"\nstate = "psi.npy"')


def test_none_clears_an_experiments_option_and_leaving_it_out_keeps_it():
    experiment = qb.Experiment(qb.chsh(), run_options={"seed": 3}, plan_options={"sigma": 4})
    assert (experiment.plan().sigma, experiment.plan(sigma=None).p_value) == (4, 1e-6)
    assert experiment.run().value == experiment.run().value != experiment.run(seed=None).value
    with pytest.raises(qb.InputError, match="did you mean 'shots'"):
        experiment.run(shot=3)
