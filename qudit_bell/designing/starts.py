"""Where the search begins. From random starts alone, it ends at CHSH in every dimension."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qudit_bell.bounds.quantum import realization
from qudit_bell.bounds.quantum.realization import Realization
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.catalog.registry import FAMILIES
from qudit_bell.core import checks
from qudit_bell.designing.request import Request
from qudit_bell.model.outcomes import OutcomeMaps, on_levels


class Start(NamedTuple):
    """A perfect experiment, and how to go on from it.

    The best experiment without noise is often on another branch than the best with it. So some
    starts hold their state or their inequality until all the noise is on.

    Attributes:
        experiment: The state and the measurements.
        coefficients: An inequality that suits them, if one is known.
        pure: A given state, or the eigenvector of it to set out from.
        scored_as: The outcome that each one scores as at first. Without noise, nothing else would
            decide what a miss is worth.
        holds_state: Whether a free state is held.
        holds_inequality: Whether a free inequality is held.
        frees_ranks: Whether levels may change their outcome.
    """

    experiment: Realization
    coefficients: np.ndarray | None
    pure: np.ndarray | None = None
    scored_as: OutcomeMaps | None = None
    holds_state: bool = False
    holds_inequality: bool = False
    frees_ranks: bool = False


def for_request(request: Request, rng: np.random.Generator) -> Iterator[Start]:
    """Yields the known tests that fit, and then without end guesses and variations of those."""
    if request.state is None:
        yield from _measurements(request, rng)
        return
    # The heaviest part of a mixed state may be a product, such as a source's vacuum.
    weights, parts = np.ones(1), request.state[:, None]
    if request.is_mixed:
        weights, parts = np.linalg.eigh(np.real_if_close(request.state))
    promise = np.abs(weights) * [_entanglement(part, request) + 1e-6 for part in parts.T]
    for turn, start in enumerate(_measurements(request, rng)):
        drawn = rng.choice(len(promise), p=promise / promise.sum())
        yield start._replace(pure=parts[:, drawn if turn % 3 == 2 else promise.argmax()])


def _entanglement(state: np.ndarray, request: Request) -> float:
    """Sums over the parties how far each one's largest Schmidt probability falls short of 1."""
    tensor = state.reshape((request.d,) * request.parties)
    return float(sum(1 - np.linalg.norm(matrix, ord=2) ** 2 for matrix in _unfolded(tensor)))


def _measurements(request: Request, rng: np.random.Generator) -> Iterator[Start]:
    fixed = None if request.inequality is None else request.inequality.coefficients
    known = []
    for test in _known_tests(request):
        experiment = _resized(realization.of_test(test), request, keeps_maps=fixed is not None)
        known.append(Start(experiment, _lifted(test, request) if fixed is None else fixed))
        yield _varied(known[-1], request, rng)._replace(holds_state=False, frees_ranks=False)
    shape = (*request.shape[: request.parties], *request.outcomes_of_levels)
    for turn in itertools.count():
        if known and turn % 3 == 0:
            yield _varied(known[turn // 3 % len(known)], request, rng)
            continue
        experiment = realization.guess(shape, request.d, rng)
        if request.prefers_real and turn % 3 == 1:  # On a real state, the sweeps keep it real.
            matrices = [rng.normal(size=u.shape) for u in experiment.changes]
            real = list(map(realization.nearest_unitaries, matrices))
            experiment = experiment._replace(changes=real)
        yield _varied(Start(experiment, fixed), request, rng)


def _varied(start: Start, request: Request, rng: np.random.Generator) -> Start:
    start = start._replace(holds_state=request.state is None and rng.random() < 0.4)
    if request.inequality is not None:
        return start._replace(frees_ranks=rng.random() < 0.3)
    settings, outcomes = request.shape[0], request.shape[-1]
    if outcomes == request.d:
        return start._replace(holds_inequality=request.is_threshold and rng.random() < 0.5)
    maps = np.tile(np.arange(outcomes), (request.parties, settings, 1))
    maps[..., -1] = rng.integers(request.d, size=maps.shape[:2] if rng.random() < 0.6 else 1)
    return start._replace(scored_as=tuple(maps), holds_inequality=rng.random() < 0.85)


def moved_onto(experiment: Realization, state: np.ndarray) -> Realization:
    """Puts the measurements onto another pure state, level by level of their Schmidt bases."""
    old = schmidt_bases(experiment.state, experiment.dimensions)
    new = schmidt_bases(state, experiment.dimensions)
    changes = [u @ a @ b.conj().T for u, a, b in zip(experiment.changes, old, new, strict=True)]
    return Realization(state, changes, experiment.maps)


def schmidt_bases(state: np.ndarray, dimensions: tuple[int, ...]) -> list[np.ndarray]:
    """Returns as columns each party's eigenvectors of its reduced state, the heaviest first."""
    tensor = np.real_if_close(state, tol=1e-9).reshape(dimensions)
    if tensor.ndim == 2:
        left, _, right = np.linalg.svd(tensor)
        return [left, right.T]
    return [np.linalg.svd(matrix).U for matrix in _unfolded(tensor)]


def _unfolded(tensor: np.ndarray) -> list[np.ndarray]:
    """Returns the amplitudes as a matrix for each party, with its own levels as the rows."""
    return [np.moveaxis(tensor, i, 0).reshape(d, -1) for i, d in enumerate(tensor.shape)]


def _known_tests(request: Request) -> Iterator[BellTest]:
    d, settings, parties = request.d, request.shape[0], request.parties
    if request.inequality is not None:
        if request.source is not None and max(request.source.dimensions) <= d:
            yield request.source
        return
    is_odd_prime = d > 2 and checks.is_prime(d)
    if parties > 2:
        yield from (FAMILIES[name](parties=parties) for name in ("mermin", "svetlichny"))
        if is_odd_prime:
            yield FAMILIES["ghz"](d, parties=parties)
        return
    yield FAMILIES["cglmp"](d, optimal=True)
    yield FAMILIES["satwap"](d, settings=settings)
    if settings >= 3:
        yield FAMILIES["i3322"]()
    if min(settings, d) >= 4:
        yield FAMILIES["i4422"]()
    if is_odd_prime:
        yield FAMILIES["cube"](d, reduced=True)
    if d > 2:
        yield FAMILIES["cglmp"](2, optimal=True)
    for smaller in range(d - 1, 2, -1):
        yield FAMILIES["cglmp"](smaller, optimal=True)


def _resized(experiment: Realization, request: Request, *, keeps_maps: bool) -> Realization:
    """Repeats or drops settings, and adds levels that the state leaves empty."""
    extra = [(0, request.d - size) for size in experiment.dimensions]
    changes, maps = [], []
    counts = request.shape[: request.parties]
    for old, outcomes, count in zip(experiment.changes, experiment.maps, counts, strict=False):
        size, settings = old.shape[-1], np.arange(count) % len(old)
        changes.append(np.tile(np.eye(request.d, dtype=complex), (count, 1, 1)))
        changes[-1][:, :size, :size] = old[settings]
        padded = np.pad(outcomes[settings], [(0, 0), (0, request.d - size)], mode="edge")
        maps.append(padded if keeps_maps else np.tile(np.arange(request.d), (count, 1)))
    state = np.pad(experiment.state.reshape(experiment.dimensions), extra)
    return Realization(state.ravel(), changes, maps)


def _lifted(test: BellTest, request: Request) -> np.ndarray | None:
    """Returns the test's inequality on the resized experiment, unless that lacks a setting."""
    coefficients = on_levels(test.inequality, test.level_outcomes)
    for party in range(request.parties):
        known, count = test.inequality.settings[party], request.shape[party]
        axis, later_axes = request.parties + party, tuple(range(1, coefficients.ndim - party))
        if known > count:
            return None
        settings = np.arange(count) % known
        repeats = np.expand_dims(np.bincount(settings)[settings], later_axes)
        levels = np.minimum(np.arange(request.shape[axis]), test.dimensions[party] - 1)
        coefficients = coefficients.take(settings, party).take(levels, axis) / repeats
    return coefficients
