"""Slow, plain computations that the product is held against. They share no code with it."""

import functools
import itertools

import numpy as np


def omega(d):
    return np.exp(2j * np.pi / d)


def shift(d):
    return np.roll(np.eye(d), 1, axis=0)


def clock(d):
    return np.diag(omega(d) ** np.arange(d))


def power(matrix, exponent):
    return np.linalg.matrix_power(matrix, exponent)


def displacement(d, x, z):
    return omega(d) ** (pow(2, -1, d) * x * z % d) * power(shift(d), x % d) @ power(clock(d), z % d)


def projector(d, setting, outcome):
    observable = clock(d) if setting == d else displacement(d, 1, setting)
    return sum(omega(d) ** (-outcome * k) * power(observable, k) for k in range(d)) / d


def kron(factors):
    return functools.reduce(np.kron, factors)


def bell_state(d):
    return np.eye(d).ravel() / np.sqrt(d)


def cube_unitary(d, gamma=1, z=0, epsilon=0):
    k = np.arange(d)
    if d == 3:
        return np.diag(np.exp(2j * np.pi * (6 * z * k**2 + 2 * gamma * k + 3 * epsilon * k) / 9))
    f = pow(12, -1, d) * k * (gamma + k * (6 * z + (2 * k - 3) * gamma)) + epsilon * k
    return np.diag(omega(d) ** (f % d))


def cube_state(d, gamma=1, z=0, epsilon=0):
    return np.kron(cube_unitary(d, gamma, z, epsilon), np.eye(d)) @ bell_state(d)


def random_vector(size, seed):
    vector = np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def random_density_matrix(size, seed):
    root = random_vector(size * size, seed).reshape(size, size)
    return root @ root.conj().T


def all_answers(settings, outcomes):
    return itertools.product(range(outcomes), repeat=settings)


def enumerated_bound(coefficients):
    """Tries every strategy of all parties but the last, who responds best."""
    parties = coefficients.ndim // 2
    table = coefficients[None]
    for left in range(parties, 1, -1):
        settings, outcomes = table.shape[1], table.shape[1 + left]
        own = np.moveaxis(table, (1, 1 + left), (0, 1))
        picks = np.array(list(all_answers(settings, outcomes)))
        table = sum(own[x, picks[:, x]] for x in range(settings))
        table = table.reshape(-1, *table.shape[2:])
    return table.max(axis=-1).sum(axis=-1).max()


def deterministic_behaviour(strategy, outcomes):
    table = np.zeros(tuple(map(len, strategy)) + tuple(outcomes))
    for setting in np.ndindex(table.shape[: len(strategy)]):
        table[setting + tuple(own[x] for own, x in zip(strategy, setting, strict=True))] = 1
    return table


def random_strategy(settings, outcomes, rng):
    return [rng.integers(k, size=m).tolist() for m, k in zip(settings, outcomes, strict=True)]


def rotated_shift(d, q):
    """X_(q) = V_q X V_q†."""
    phases = np.diag(np.exp(2j * np.pi * np.arange(d) * float(q) / d))
    return phases @ shift(d) @ phases.conj()


def greatest_strength(probabilities, is_free, steps=1500):
    """Returns the divergence, in nats, from the closest mixture of all deterministic strategies.

    If `is_free`, each party also moves its draw, from a random start, to where that is largest.
    """
    parties, rng = probabilities.ndim // 2, np.random.default_rng(0)
    settings, outcomes = probabilities.shape[:parties], probabilities.shape[parties:]
    picks = [
        np.eye(k)[list(all_answers(m, k))].reshape(-1, m * k)
        for m, k in zip(settings, outcomes, strict=True)
    ]
    paired = [axis for party in range(parties) for axis in (party, parties + party)]
    p = np.maximum(probabilities, 1e-30).transpose(paired)
    weights = np.ones([len(own) for own in picks]) / np.prod([len(own) for own in picks])
    draws = [rng.uniform(1, 1 + is_free, m) for m in settings]

    def through(tensor, matrices):
        return functools.reduce(lambda t, m: np.tensordot(t, m, (0, 0)), matrices, tensor)

    for step in range(steps):
        drawn = functools.reduce(np.multiply.outer, [own[:, None] / own.sum() for own in draws])
        ratios = p / np.maximum(through(weights, picks).reshape(p.shape), 1e-40)
        terms = drawn * p * np.log(ratios)
        ascent = (drawn * ratios).reshape([own.shape[1] for own in picks])
        weights = np.maximum(weights * through(ascent, [own.T for own in picks]) ** 1.5, 1e-200)
        weights /= weights.sum()
        for party in range(parties * (is_free and 50 < step < 0.8 * steps)):
            own = terms.sum(axis=tuple(set(range(p.ndim)) - {2 * party})) / draws[party]
            draws[party] *= np.maximum(own / own.max(), 1e-3) ** 0.03
            draws[party] = np.maximum(draws[party] / draws[party].sum(), 1e-9)
    return terms.sum()
