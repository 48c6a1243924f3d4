"""Local models that sit exactly on the bound, for counting false alarms.

Each yields the counts of many experiments. `benchmarks/false_alarms.py` uses them too.
"""

import itertools

import numpy as np

import qudit_bell as qb
from qudit_bell.analysis import methods
from qudit_bell.analysis.judge import Judge
from tests import reference


def optimal_behaviours(inequality):
    """Returns every deterministic behaviour on the bound, as [strategy, x, y, a, b]."""
    c, best = inequality.coefficients, reference.enumerated_bound(inequality.coefficients)
    found = []
    for alice in reference.all_answers(inequality.settings[0], inequality.outcomes[0]):
        options = c[np.arange(len(alice)), :, alice].sum(axis=0)
        if options.max(axis=1).sum() > best - 1e-12:
            ties = [np.flatnonzero(row > row.max() - 1e-12) for row in options]
            for bob in itertools.product(*ties):
                found.append(reference.deterministic_behaviour([alice, bob], inequality.outcomes))
    return np.array(found)


def _draw(totals, behaviour, rng):
    table = rng.multinomial(totals, behaviour.reshape(*totals.shape, -1))
    return qb.Counts(table.reshape(behaviour.shape))


def _uniform_totals(shape, shots, rng):
    return rng.multinomial(shots, np.full(np.prod(shape), 1 / np.prod(shape))).reshape(shape)


def optimal_strategy(behaviours, shots, runs, rng):
    for _ in range(runs):
        yield _draw(_uniform_totals(behaviours.shape[1:3], shots, rng), behaviours[0], rng)


def mixture(behaviours, shots, runs, rng):
    for _ in range(runs):
        behaviour = np.tensordot(rng.dirichlet(np.full(len(behaviours), 0.3)), behaviours, 1)
        yield _draw(_uniform_totals(behaviours.shape[1:3], shots, rng), behaviour.clip(0, 1), rng)


def unequal_totals(behaviours, shots, runs, rng):
    """The totals span a factor 100. Only for stable devices: they are not drawn at random."""
    shape = behaviours.shape[1:3]
    shares = rng.permutation(np.geomspace(1, 100, np.prod(shape))).reshape(shape)
    totals = np.ceil(shots * shares / shares.sum()).astype(int)
    for _ in range(runs):
        yield _draw(totals, behaviours.mean(axis=0), rng)


def with_memory(behaviours, shots, runs, rng, coefficients):
    """Before each trial, picks the strategy that does best on the combinations seen least.

    That is the memory loophole of Barrett et al.: it inflates an estimate that normalises each
    combination by its own total. Only for settings that are drawn at random.
    """
    shape, cells = behaviours.shape[1:], behaviours[0, 0, 0].size
    gains = (behaviours * coefficients).sum(axis=(3, 4)).reshape(len(behaviours), -1)
    answers = behaviours.reshape(*gains.shape, cells).argmax(axis=-1)
    blocks = np.zeros((runs, 6, gains.shape[1], cells), dtype=int)
    seen, each = np.zeros((runs, gains.shape[1])), np.arange(runs)
    for trial in range(shots):
        strategy = (1 / (seen + 1) @ gains.T).argmax(axis=1)
        setting = rng.integers(gains.shape[1], size=runs)
        blocks[each, (32 * trial // shots).bit_length(), setting, answers[strategy, setting]] += 1
        seen[each, setting] += 1
    for history in blocks.reshape(runs, 6, *shape):
        yield qb.Counts(history.sum(axis=0), history=history)


def log_p_values(test, method, model, declared, *, shots, runs, seed=0):
    """Returns the natural logarithm of each experiment's p-value.

    The method "pbr" predicts with a noisy quantum model; "learnt pbr" learns from the data.
    """
    uniform = np.full(test.inequality.settings, 1 / np.prod(test.inequality.settings))
    bounds = qb.bound(test, no_signalling=False)
    protocol = methods.named(method.split()[-1])(settings_drawn=uniform if declared else None)
    if method == "pbr":
        prediction = qb.probabilities(test, qb.Noise(visibility=0.95))
        protocol = protocol.tuned(test.inequality, bounds.local.upper, prediction, uniform)
    judge = Judge(test, protocol, bounds)
    extra = [test.inequality.coefficients] if model is with_memory else []
    behaviours, rng = optimal_behaviours(test.inequality), np.random.default_rng(seed)
    return np.array([judge.log_p(counts) for counts in model(behaviours, shots, runs, rng, *extra)])


def valid_cases(is_game):
    """Yields each method with each model and regime in which it claims to hold."""
    for method in ["betting", "bentkus", "pbr", "learnt pbr", *["binomial"] * is_game]:
        if method != "learnt pbr":  # With declared settings it needs a log, as with_memory gives.
            yield from ((method, model, True) for model in (optimal_strategy, mixture))
        yield method, with_memory, True
        if method not in ("binomial", "bentkus"):
            yield from (
                (method, model, False) for model in (optimal_strategy, mixture, unequal_totals)
            )
