"""The see-saw: each party's measurements and then the state are improved in turn.

Operators are held flat, with one axis `(row, column)` for each party. The Bell operator, and what
one party sees of it, then follow from one matrix product for each party.
"""

import math
from collections.abc import Sequence

import numpy as np

from qudit_bell.bounds.quantum.realization import Realization, nearest_unitaries
from qudit_bell.core import clock
from qudit_bell.model import tensors
from qudit_bell.phase_space import states

_DIAGONALISED_UP_TO = 36
_KRYLOV_STEPS = 8
_QUIET_SWEEPS = 3


class SeeSaw:
    """Raises the value of `coefficients[x…, a…]`. No sweep that it keeps lowers the value.

    Args:
        coefficients: The inequality.
        keeps_state: Whether the state stays as it is. Only then may it be mixed.
        channels: What happens to each party's qudit before its measurement, as the matrix that
            multiplies a flat projector from the right.
    """

    def __init__(
        self,
        coefficients: np.ndarray,
        *,
        keeps_state: bool = False,
        channels: Sequence[np.ndarray] | None = None,
    ) -> None:
        parties = coefficients.ndim // 2
        self._counts = coefficients.shape[parties:]
        self._coefficients = tensors.zipped(coefficients)
        self._scale = float(np.ptp(coefficients, axis=tensors.outcome_axes(coefficients)).sum())
        self._keeps_state, self._channels = keeps_state, channels

    def climb(
        self,
        start: Realization,
        *,
        sweeps: int = 1000,
        tolerance: float = 1e-13,
        free_ranks: bool = False,
    ) -> tuple[float, Realization]:
        """Sweeps until the value settles or the time is up, and at least once.

        Args:
            start: Where to begin.
            sweeps: The most sweeps to take.
            tolerance: A gain, as a share of the range of all values, that counts as none.
            free_ranks: Whether levels may change their outcome. From a poor start, that tends to
                end in a local strategy.

        Returns:
            The value, and what attains it.
        """
        value, best = self._sweep(start, free_ranks)
        previous, streak, quiet = best, 0, 0
        for _ in range(sweeps - 1):
            if quiet >= _QUIET_SWEEPS or clock.is_up():
                break
            # Nesterov's momentum: plain sweeps are slow where the best state is weakly entangled.
            ahead = self._extrapolated(best, previous, streak / (streak + 3))
            reached, trial = self._sweep(ahead, free_ranks)
            quiet = 0 if reached - value > tolerance * self._scale else quiet + 1
            streak = streak + 1 if reached > value else 0
            if streak:
                value, best, previous = reached, trial, best
        return value, best

    def _extrapolated(self, now: Realization, before: Realization, pace: float) -> Realization:
        """The result is no valid realization, but the sweep from it is."""
        pairs = zip(now.changes, before.changes, strict=True)
        state = now.state if self._keeps_state else now.state + pace * (now.state - before.state)
        return Realization(state, [new + pace * (new - old) for new, old in pairs], now.maps)

    def _sweep(self, start: Realization, free_ranks: bool) -> tuple[float, Realization]:
        changes, maps, shape = list(start.changes), list(start.maps), start.dimensions
        parties = range(len(shape))
        density = tensors.zipped(states.density_matrix(start.state).conj().reshape(shape * 2))
        effects = [self._effects(i, changes[i], maps[i]) for i in parties]
        for party, d in enumerate(shape):
            others = [i for i in parties if i != party]
            steered = tensors.along_axes(density, {i: effects[i] for i in others})
            seen = np.tensordot(self._coefficients, steered, axes=(others, others))
            if self._channels is not None:
                seen = seen @ self._channels[party].T
            rewards = seen.reshape(-1, self._counts[party], d, d)
            changes[party], maps[party] = _respond(rewards, changes[party], maps[party], free_ranks)
            effects[party] = self._effects(party, changes[party], maps[party])
        flat = tensors.along_axes(self._coefficients, {i: effects[i].T for i in parties})
        if self._keeps_state:
            return float((flat * density).sum().real), Realization(start.state, changes, maps)
        size = math.prod(shape)
        operator = tensors.unzipped(flat.reshape(np.repeat(shape, 2))).reshape(size, size)
        value, state = _top_eigenvector(operator, start.state)
        return value, Realization(state, changes, maps)

    def _effects(self, party: int, changes: np.ndarray, maps: np.ndarray) -> np.ndarray:
        """Returns the projectors `[(setting, outcome), (row, column)]`, behind the channel."""
        d = changes.shape[-1]
        gives = maps[:, None, :] == np.arange(self._counts[party])[:, None]
        of_levels = (changes.conj()[..., :, None] * changes[..., None, :]).reshape(-1, d, d * d)
        effects: np.ndarray = (gives @ of_levels).reshape(-1, d * d)
        return effects if self._channels is None else effects @ self._channels[party]


def _respond(
    rewards: np.ndarray, changes: np.ndarray, maps: np.ndarray, free_ranks: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Raises Σ u† R u over the rows u of each basis, where R is `rewards[setting, outcome]`."""
    settings, count, d = np.arange(len(maps))[:, None], rewards.shape[1], maps.shape[1]
    if count == 2:  # The best projectors are eigenspaces. They take the place of the rewards.
        gains, vectors = np.linalg.eigh(rewards[:, 1] - rewards[:, 0])
        is_one = gains > 0 if free_ranks else np.sort(maps) == 1
        if (is_one.sum(axis=1) != maps.sum(axis=1)).any():
            return vectors.mT, is_one.astype(int)
        one = (vectors * is_one[:, None]) @ vectors.conj().mT
        pulls = np.stack([np.eye(d) - one, one], axis=1)
    else:
        if free_ranks:
            earned = np.einsum("xli,xaij,xlj->xla", changes.conj(), rewards, changes, optimize=True)
            maps = earned.real.argmax(axis=-1)
        # Neither shift changes the best basis. With positive rewards, the polar step cannot lose.
        pulls = rewards - rewards.mean(axis=1, keepdims=True)
        pulls = pulls - np.linalg.eigvalsh(pulls)[..., :1, None] * np.eye(d)
    pulled = (pulls[settings, maps] @ changes[..., None])[..., 0]
    return nearest_unitaries(pulled + 1e-9 * np.abs(pulled).max() * changes), maps


def _top_eigenvector(operator: np.ndarray, near: np.ndarray) -> tuple[float, np.ndarray]:
    """Returns it with the phase of `near`. For a large operator, only gets closer to it."""
    if len(operator) <= _DIAGONALISED_UP_TO:
        values, vectors = np.linalg.eigh(operator)
        top = vectors[:, -1]
    else:
        powers = [near]
        for _ in range(_KRYLOV_STEPS):
            following = operator @ powers[-1]
            powers.append(following / (np.linalg.norm(following) or 1))
        space = np.linalg.qr(np.transpose(powers)).Q
        values, vectors = np.linalg.eigh(space.conj().T @ operator @ space)
        top = space @ vectors[:, -1]
    return float(values[-1]), top * np.exp(1j * np.angle(np.vdot(top, near)))
