import cirq
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import qudit_bell as qb
from tests import reference

CONFUSION = [[0.9, 0.1, 0], [0.05, 0.8, 0.15], [0, 0.3, 0.7]]
CHANNELS = [
    {"visibility": 0.8},
    {"depolarizing": 0.2},
    {"dephasing": 0.3},
    {"damping": 0.2},
    {"one_qudit_error": 0.1},
    {"two_qudit_error": 0.2},
    {"phase_error": 0.4},
]
EVERYTHING = {name: value for model in CHANNELS for name, value in model.items()}
READOUTS = [
    {"readout_error": 0.2},
    {"confusion": CONFUSION},
    {"confusion": [CONFUSION, np.eye(3)], "efficiency": 0.7},
    {"efficiency": 0.6, "discard_missed": True},
]


def assert_drawn_from(counts, probabilities):
    expected = (
        counts.totals.reshape(counts.totals.shape + (1,) * counts.totals.ndim) * probabilities
    )
    possible = expected > 1e-9
    assert not counts.table[~possible].any()
    statistic = ((counts.table - expected)[possible] ** 2 / expected[possible]).sum()
    assert scipy.stats.chi2.sf(statistic, possible.sum() - np.count_nonzero(counts.totals)) > 1e-3


@pytest.mark.parametrize("model", [*CHANNELS, EVERYTHING], ids=lambda model: "+".join(model))
@pytest.mark.parametrize("make", [qb.cube, qb.cglmp, qb.add])
def test_the_batched_probabilities_are_those_of_cirqs_density_matrices(make, model):
    test, noise = make(), qb.Noise(**model)
    batched = qb.probabilities(test, noise)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    for setting in test.inequality.needed_settings[::-1][::3][:4]:
        circuit = qb.noisy_circuit(test, setting, noise)[:-1]
        density = simulator.simulate(circuit, qubit_order=test.qudits).final_density_matrix
        assert_allclose(batched[setting].ravel(), np.diag(density).real, atol=1e-12)


@pytest.mark.parametrize("model", [{}, EVERYTHING, *READOUTS], ids=lambda model: "+".join(model))
@pytest.mark.parametrize("engine", ["batched", "cirq"])
def test_each_engine_draws_from_those_probabilities(engine, model):
    test, noise = qb.cube(3), qb.Noise(**model)
    counts = qb.sample(test, shots_per_setting=600, noise=noise, seed=1, engine=engine)
    assert_drawn_from(counts, qb.probabilities(test, noise))


def test_counting_survives_d_13_where_int8_overflows():
    test = qb.cube(13)
    shots = np.zeros((14, 14), dtype=int)
    shots[13, 13] = shots[2, 7] = 20_000
    counts = qb.sample(test, shots_per_setting=shots, sampler=cirq.Simulator(seed=1))
    assert np.trace(counts.table[13, 13]) == 20_000
    assert counts.table[13, 13, 12, 12] > 1000
    assert_drawn_from(counts, test.probabilities())


def test_cirqs_own_histogram_is_still_unfit_for_qudits():
    qudits = cirq.LineQid.range(2, dimension=3)
    circuit = cirq.Circuit(qb.gates.XGate(3)(qudits[0]), cirq.measure(*qudits, key="m"))
    assert cirq.Simulator().run(circuit).histogram(key="m", fold_func=tuple) == {(1, 0): 1}
    assert cirq.Simulator().run(circuit).data["m"][0] != 3


@pytest.mark.parametrize("d", [3, 5])
def test_closed_forms_of_the_noisy_cube_value(d):
    def value(**model):
        return qb.cube(d).inequality.value(qb.probabilities(qb.cube(d), qb.Noise(**model)))

    assert value(visibility=0.7) == pytest.approx(0.7 + 0.3 / d**2)
    assert value(depolarizing=0.1) == pytest.approx(0.81 + 0.19 / d**2)
    assert value(dephasing=0.1) == pytest.approx(0.81 + 0.19 / d)
    assert value(readout_error=0.1) == pytest.approx(value(depolarizing=0.1 * d / (d - 1)))
    assert value(phase_error=0.2) == pytest.approx(abs(np.exp(0.2j * np.arange(d)).mean()) ** 2)


def test_a_miss_counts_as_outcome_zero_unless_it_is_discarded():
    test = qb.chsh()
    assert (qb.probabilities(test, qb.Noise(efficiency=0))[..., 0, 0] == 1).all()
    kept = qb.sample(test, shots=10**6, noise=qb.Noise(efficiency=0.5, discard_missed=True), seed=1)
    assert kept.shots == pytest.approx(250_000, rel=0.01)
    assert any("fair sampling" in warning for warning in qb.analyze(kept, test).warnings)


def test_a_mixed_state_is_sampled_by_both_engines():
    test = qb.state(reference.random_density_matrix(4, seed=0))
    assert_drawn_from(qb.sample(test, shots=5000, seed=1, engine="cirq"), qb.probabilities(test))


@pytest.mark.parametrize("engine", ["batched", "cirq"])
def test_a_seed_repeats_the_counts(engine):
    first, again, other = (
        qb.sample(qb.chsh(), shots=500, seed=s, engine=engine) for s in (1, 1, 2)
    )
    assert first == again != other


def test_shots_fall_on_all_combinations_and_fixed_shots_on_the_needed():
    test = qb.cube(3)
    drawn = qb.sample(test, shots=10**15, seed=1)
    assert drawn.shots == 10**15
    assert_allclose(drawn.totals / drawn.shots, 1 / 16, rtol=1e-5)
    fixed = qb.sample(test, shots_per_setting=7, seed=1)
    assert np.array_equal(fixed.totals, 7 * test.inequality.needed)
    assert (qb.sample(test, shots_per_setting=7, all_settings=True).totals == 7).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qb.Noise(visibility=1.2), r"visibility must lie in \[0, 1\]"),
        (lambda: qb.Noise(dephasing="high"), "dephasing must be a finite number"),
        (
            lambda: qb.Noise(confusion=[[0.9, 0.2], [0, 1]]),
            "row 0 of the confusion matrix sums to 1.1",
        ),
        (lambda: qb.Noise(confusion=[[1.1, -0.1], [0, 1]]), "probabilities"),
        (lambda: qb.Noise(confusion=0.1), "square matrix"),
        (lambda: qb.Noise(confusion=np.eye(2), readout_error=0.1), "not both"),
        (lambda: qb.Noise(visiblity=1), "did you mean 'visibility'"),
        (lambda: qb.sample(qb.chsh(), noise=qb.Noise(confusion=CONFUSION)), "sizes"),
        (lambda: qb.sample(qb.chsh(), shots=0), "at least 1"),
        (lambda: qb.sample(qb.chsh(), shots=10**19), "limit"),
        (lambda: qb.sample(qb.chsh(), shots=9, shots_per_setting=9), "not both"),
        (lambda: qb.sample(qb.chsh(), seed=-1), "seed"),
        (lambda: qb.sample(qb.chsh().inequality), "needs a test with circuits"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(qb.InputError, match=cause):
        make()
