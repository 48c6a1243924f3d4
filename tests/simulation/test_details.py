"""Orders, signs and totals on which the two engines would agree even if both were wrong."""

import math

import cirq
import numpy as np
import pytest
from numpy.testing import assert_allclose

import qudit_bell as qb

A, B = cirq.LineQubit.range(2)


def measuring(*preparation, change=cirq.I):
    """Two qubits, with the same basis change in every setting."""
    return qb.BellTest(cirq.Circuit(preparation), [[[change]] * 2] * 2, qb.chsh().inequality)


def chances_of_one(test, **model):
    table = qb.probabilities(test, qb.Noise(**model))[0, 0]
    return table[1].sum(), table[:, 1].sum()


@pytest.mark.parametrize("white_noise", [{"depolarizing": 0.4}, {"visibility": 0.6}])
def test_white_noise_comes_after_damping_and_does_not_decay(white_noise):
    excited = measuring(cirq.X(A), cirq.X(B))
    assert_allclose(chances_of_one(excited, damping=0.3, **white_noise), 0.6 * 0.7 + 0.4 / 2)


def test_a_positive_phase_error_adds_to_the_phase_of_the_gate():
    test = measuring(cirq.H(A), cirq.H(B), cirq.T(A), cirq.T(B), change=cirq.H)
    assert_allclose(chances_of_one(test, phase_error=0.3), math.sin((math.pi / 4 + 0.3) / 2) ** 2)


def test_a_channel_in_the_preparation_gets_no_gate_error():
    test = measuring(cirq.X(A), cirq.X(B), cirq.phase_damp(0.5).on(A))
    # One error follows the X, and one the basis change.
    assert_allclose(chances_of_one(test, one_qudit_error=0.2), (1 + 0.8**2) / 2)


def test_a_trial_is_kept_only_if_all_three_parties_detect():
    noise = qb.Noise(efficiency=0.5, discard_missed=True)
    counts = qb.sample(qb.ghz(3), shots=10**6, noise=noise, seed=1)
    assert counts.shots == pytest.approx(10**6 / 8, rel=0.01)


def test_shots_that_take_several_calls_of_the_sampler_are_all_run(monkeypatch):
    monkeypatch.setattr("qudit_bell.simulation.samplers._SHOTS_PER_CALL", 10)
    counts = qb.sample(qb.chsh(), shots_per_setting=25, engine="cirq", seed=1)
    assert (counts.totals == 25).all()


def test_the_cirq_engine_draws_afresh_for_each_combination():
    coins = measuring(cirq.H(A), cirq.H(B))
    counts = qb.sample(coins, shots_per_setting=1000, engine="cirq", seed=1)
    assert len(np.unique(counts.table.reshape(4, 4), axis=0)) == 4
