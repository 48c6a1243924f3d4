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


def trials_with_memory(behaviours, coefficients, drawn, shots, runs, rng):
    """Before each trial, picks the strategy that does best on the combinations seen least.

    That is the memory loophole of Barrett et al.: it inflates an estimate that normalises each
    combination by its own total. Returns each run's trials, as flat indices into a table.
    """
    gains = (behaviours * coefficients).sum(axis=(3, 4)).reshape(len(behaviours), -1)
    answers = behaviours.reshape(*gains.shape, -1).argmax(axis=-1)
    seen, each = np.zeros((runs, drawn.size)), np.arange(runs)
    trials = np.empty((runs, shots), dtype=np.int32)
    for trial in range(shots):
        strategy = (drawn.ravel() / (seen + 1) @ gains.T).argmax(axis=1)
        setting = rng.choice(drawn.size, size=runs, p=drawn.ravel() if np.ptp(drawn) else None)
        trials[:, trial] = setting * behaviours[0, 0, 0].size + answers[strategy, setting]
        seen[each, setting] += 1
    return trials


def as_counts(trials, shape):
    parts = np.split(trials, [len(trials) >> k for k in range(5, 0, -1)])
    history = [np.bincount(part, minlength=np.prod(shape)).reshape(shape) for part in parts]
    return qb.Counts(sum(history), history=history)


def with_memory(behaviours, shots, runs, rng, coefficients):
    """Only for settings that are drawn at random."""
    uniform = np.full(behaviours.shape[1:3], 1 / np.prod(behaviours.shape[1:3]))
    for trials in trials_with_memory(behaviours, coefficients, uniform, shots, runs, rng):
        yield as_counts(trials, coefficients.shape)


def reports_by_plan(plan, runs, seed=0):
    """Yields a plan's reports on a model with memory. A sequential one looks after each trial."""
    c, rng = plan.inequality.coefficients, np.random.default_rng(seed)
    behaviours = optimal_behaviours(plan.inequality)
    for trials in trials_with_memory(behaviours, c, plan.settings_drawn, plan.shots, runs, rng):
        if plan.sequential:
            rows, monitor = np.transpose(np.unravel_index(trials, c.shape)), plan.monitor()
            monitor.add(rows[:, :2], rows[:, 2:])
            yield monitor.report()
        else:
            yield plan.analyze(as_counts(trials, c.shape))


def bound_errors(plan, runs, seed=0):
    """Yields how far `value_at_least` lies above the mean value of the trials that it scores.

    The model answers at random while it has been lucky, so that its mean drops just when a bound
    is about to overshoot. A sequential run also stops when it has been luckiest so far.
    """
    c, rng = plan.inequality.coefficients, np.random.default_rng(seed)
    drawn, needed = plan.settings_drawn.ravel(), plan.inequality.needed.ravel()
    behaviours = np.array(
        [optimal_behaviours(plan.inequality)[0], np.full(c.shape, 1 / c[0, 0].size)]
    )
    means = (behaviours * c).sum(axis=(3, 4)).reshape(2, -1)
    answers, flat = behaviours[0].reshape(drawn.size, -1).argmax(axis=1), c.reshape(drawn.size, -1)
    luck, trials, values = np.zeros(runs), [], []
    ends, records = np.full(runs, plan.shots), np.full(runs, np.inf)
    for trial in range(plan.shots):
        is_lazy, setting = (luck > 0) * 1, rng.choice(drawn.size, size=runs, p=drawn)
        outcome = np.where(is_lazy, rng.integers(flat.shape[1], size=runs), answers[setting])
        value = means.sum(axis=1)[is_lazy]
        score = flat[setting, outcome] / drawn[setting] * drawn[needed].sum()
        luck += (score - value) * needed[setting]
        trials.append(setting * flat.shape[1] + outcome)
        values.append(np.where(needed[setting], value, np.nan))
        if trial < plan.shots // 4:
            records = np.maximum(luck, records if trial else luck)
        elif plan.sequential:
            ends[(luck > records) & (ends == plan.shots)] = trial + 1
    for own, truth, end in zip(np.transpose(trials), np.transpose(values), ends, strict=True):
        yield plan.analyze(as_counts(own[:end], c.shape)).value_at_least - np.nanmean(truth[:end])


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
    judge = Judge(test.inequality, protocol, bounds)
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
