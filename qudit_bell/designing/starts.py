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
from qudit_bell.designing.request import Brief
from qudit_bell.model.outcomes import OutcomeMaps, on_levels


class Start(NamedTuple):
    """A perfect experiment, and how to go on from it.

    The best experiment without noise is often on another branch than the best with it. So some
    starts hold their state or their inequality until all the noise is on.

    Attributes:
        found: The state and the measurements.
        coefficients: An inequality that suits them, if one is known.
        pure: A given state, or the eigenvector of it to set out from.
        scored_as: The outcome that each one scores as at first. Without noise, nothing else would
            decide what a miss is worth.
        holds_state: Whether a free state is held.
        holds_inequality: Whether a free inequality is held.
        frees_ranks: Whether levels may change their outcome.
    """

    found: Realization
    coefficients: np.ndarray | None
    pure: np.ndarray | None = None
    scored_as: OutcomeMaps | None = None
    holds_state: bool = False
    holds_inequality: bool = False
    frees_ranks: bool = False


def for_brief(brief: Brief, rng: np.random.Generator) -> Iterator[Start]:
    """Yields the known tests that fit, and then without end guesses and variations of those."""
    if brief.state is None:
        yield from _measurements(brief, rng)
        return
    # The heaviest part of a mixed state may be a product, such as a source's vacuum.
    weights, parts = (
        np.linalg.eigh(np.real_if_close(brief.state))
        if brief.is_mixed
        else ([1.0], brief.state[:, None])
    )
    promise = np.abs(weights) * [_entanglement(part, brief) + 1e-6 for part in parts.T]
    for turn, start in enumerate(_measurements(brief, rng)):
        drawn = rng.choice(len(promise), p=promise / promise.sum())
        yield start._replace(pure=parts[:, drawn if turn % 3 == 2 else promise.argmax()])


def _entanglement(state: np.ndarray, brief: Brief) -> float:
    """Sums over the parties how far each one's largest Schmidt probability falls short of 1."""
    tensor = state.reshape((brief.d,) * brief.parties)
    return float(sum(1 - np.linalg.norm(matrix, ord=2) ** 2 for matrix in _unfolded(tensor)))


def _measurements(brief: Brief, rng: np.random.Generator) -> Iterator[Start]:
    given = None if brief.inequality is None else brief.inequality.coefficients
    known = []
    for test in _known_tests(brief):
        found = _resized(realization.of_test(test), brief, keeps_maps=given is not None)
        known.append(Start(found, _lifted(test, brief) if given is None else given))
        yield _varied(known[-1], brief, rng)._replace(holds_state=False, frees_ranks=False)
    shape = (*brief.shape[: brief.parties], *brief.outcomes_of_levels)
    for turn in itertools.count():
        if known and turn % 3 == 0:
            yield _varied(known[turn // 3 % len(known)], brief, rng)
            continue
        found = realization.guess(shape, brief.d, rng)
        if brief.prefers_real and turn % 3 == 1:  # On a real state, the sweeps keep it real.
            real = [
                realization.nearest_unitaries(rng.normal(size=own.shape)) for own in found.changes
            ]
            found = found._replace(changes=real)
        yield _varied(Start(found, given), brief, rng)


def _varied(start: Start, brief: Brief, rng: np.random.Generator) -> Start:
    start = start._replace(holds_state=brief.state is None and rng.random() < 0.4)
    if brief.inequality is not None:
        return start._replace(frees_ranks=rng.random() < 0.3)
    settings, outcomes = brief.shape[0], brief.shape[-1]
    if outcomes == brief.d:
        return start._replace(holds_inequality=brief.is_threshold and rng.random() < 0.5)
    maps = np.tile(np.arange(outcomes), (brief.parties, settings, 1))
    maps[..., -1] = rng.integers(brief.d, size=maps.shape[:2] if rng.random() < 0.6 else 1)
    return start._replace(scored_as=tuple(maps), holds_inequality=rng.random() < 0.85)


def moved_onto(found: Realization, state: np.ndarray) -> Realization:
    """Puts the measurements onto another pure state, level by level of their Schmidt bases."""
    old, new = (schmidt_bases(own, found.dimensions) for own in (found.state, state))
    changes = [own @ a @ b.conj().T for own, a, b in zip(found.changes, old, new, strict=True)]
    return Realization(state, changes, found.maps)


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


def _known_tests(brief: Brief) -> Iterator[BellTest]:
    d, settings, parties = brief.d, brief.shape[0], brief.parties
    if brief.inequality is not None:
        if brief.source is not None and max(brief.source.dimensions) <= d:
            yield brief.source
        return
    is_odd_prime = d > 2 and checks.is_prime(d)
    if parties > 2:
        yield from (FAMILIES[name](parties=parties) for name in ("mermin", "svetlichny"))
        yield from [FAMILIES["ghz"](d, parties=parties)] if is_odd_prime else []
        return
    yield FAMILIES["cglmp"](d, optimal=True)
    yield FAMILIES["satwap"](d, settings=settings)
    yield from [FAMILIES["i3322"]()] if settings >= 3 else []
    yield from [FAMILIES["i4422"]()] if min(settings, d) >= 4 else []
    yield from [FAMILIES["cube"](d, reduced=True)] if is_odd_prime else []
    for smaller in itertools.islice(dict.fromkeys([2, *range(d - 1, 1, -1)]), d - 2):
        yield FAMILIES["cglmp"](smaller, optimal=True)


def _resized(found: Realization, brief: Brief, *, keeps_maps: bool) -> Realization:
    """Repeats or drops settings, and adds levels that the state leaves empty."""
    extra = [(0, brief.d - size) for size in found.dimensions]
    changes, maps = [], []
    for own, outcomes, count in zip(found.changes, found.maps, brief.shape, strict=False):
        size, chosen = own.shape[-1], np.arange(count) % len(own)
        changes.append(np.tile(np.eye(brief.d, dtype=complex), (count, 1, 1)))
        changes[-1][:, :size, :size] = own[chosen]
        padded = np.pad(outcomes[chosen], [(0, 0), (0, brief.d - size)], mode="edge")
        maps.append(padded if keeps_maps else np.tile(np.arange(brief.d), (count, 1)))
    return Realization(np.pad(found.state.reshape(found.dimensions), extra).ravel(), changes, maps)


def _lifted(test: BellTest, brief: Brief) -> np.ndarray | None:
    """Returns the test's inequality on the resized experiment, unless that lacks a setting."""
    coefficients = on_levels(test.inequality, test.level_outcomes)
    for party in range(brief.parties):
        own, count = test.inequality.settings[party], brief.shape[party]
        axis = brief.parties + party
        if own > count:
            return None
        chosen = np.arange(count) % own
        repeats = np.bincount(chosen)[chosen].reshape(-1, *[1] * (coefficients.ndim - 1 - party))
        levels = np.minimum(np.arange(brief.shape[axis]), test.dimensions[party] - 1)
        coefficients = coefficients.take(chosen, party).take(levels, axis) / repeats
    return coefficients
