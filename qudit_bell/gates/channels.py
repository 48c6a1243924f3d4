"""Noise channels for qudits, which Cirq's own channels do not accept.

Each acts on a density matrix in closed form. Through their Kraus operators, one noisy two-qudit
circuit at d = 23 would take most of a minute.
"""

import abc
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
import scipy

from qudit_bell.core import checks, limits
from qudit_bell.core.errors import InputError
from qudit_bell.gates.base import QuditGate
from qudit_bell.plain.base import ShapedGate, checked_dimension


class Channel(QuditGate):
    """A channel given both in closed form and by Kraus operators."""

    @abc.abstractmethod
    def _transform(self, density: np.ndarray) -> np.ndarray:
        """Applies the channel to the matrices along the last two axes."""

    @abc.abstractmethod
    def _kraus_operators(self) -> Iterator[np.ndarray]: ...

    def _has_unitary_(self) -> bool:
        return False

    def _has_kraus_(self) -> bool:
        return True

    def _kraus_(self) -> tuple[np.ndarray, ...]:
        limits.check_size("the Kraus operators", cirq.qid_shape(self) * 4)
        return tuple(operator.astype(complex) for operator in self._kraus_operators())

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        axes = (*args.left_axes, *args.right_axes)
        last = range(-len(axes), 0)
        source = np.moveaxis(args.target_tensor, axes, last)
        size = math.prod(cirq.qid_shape(self))
        result = self._transform(source.reshape(-1, size, size))
        np.moveaxis(args.out_buffer, axes, last)[...] = result.reshape(source.shape)
        return args.out_buffer


@dataclass(frozen=True, repr=False)
class DepolarizingChannel(ShapedGate, Channel):
    """With probability p, replaces its qudits together by the maximally mixed state.

    Args:
        qid_shape: The dimension of each qudit.
        p: The probability of replacing them.

    Raises:
        InputError: If a dimension is below 2, or p is no probability.
    """

    qid_shape: Sequence[int]
    p: float

    def __post_init__(self) -> None:
        shape = tuple(map(checked_dimension, self.qid_shape))
        checks.set_fields(self, qid_shape=shape, p=checks.probability("p", self.p))

    def _label(self) -> str:
        return f"Depolarize({self.p:.4g})"

    def _transform(self, density: np.ndarray) -> np.ndarray:
        result: np.ndarray = (1 - self.p) * density
        _diagonals(result)[...] += self.p * _diagonals(density).mean(axis=-1, keepdims=True)
        return result

    def _kraus_operators(self) -> Iterator[np.ndarray]:
        identity = np.eye(math.prod(self.qid_shape))
        yield np.sqrt(1 - self.p) * identity
        weight = np.sqrt(self.p / len(identity))
        yield from (weight * np.outer(ket, bra) for ket in identity for bra in identity)


@dataclass(frozen=True, repr=False)
class _OneQuditChannel(Channel):
    d: int
    p: float

    def __post_init__(self) -> None:
        checks.set_fields(self, d=checked_dimension(self.d), p=checks.probability("p", self.p))


class DephasingChannel(_OneQuditChannel):
    """With probability p, replaces a qudit's density matrix by its diagonal.

    Args:
        d: The dimension, from 2.
        p: The probability of dephasing.

    Raises:
        InputError: If d is below 2, or p is no probability.
    """

    def _label(self) -> str:
        return f"Dephase({self.p:.4g})"

    def _transform(self, density: np.ndarray) -> np.ndarray:
        return np.asarray(density * (1 - self.p + self.p * np.eye(self.d)))

    def _kraus_operators(self) -> Iterator[np.ndarray]:
        yield np.sqrt(1 - self.p) * np.eye(self.d)
        yield from (np.sqrt(self.p) * np.diag(level) for level in np.eye(self.d))


class AmplitudeDampingChannel(_OneQuditChannel):
    """Decay down the ladder: each of level k's k quanta is lost with probability p.

    Args:
        d: The dimension, from 2.
        p: The probability of losing each quantum.

    Raises:
        InputError: If d is below 2, or p is no probability.
    """

    def _label(self) -> str:
        return f"Damp({self.p:.4g})"

    def _amplitudes(self, lost: int) -> np.ndarray:
        """Returns for each level from `lost` up the amplitude of losing that many quanta."""
        return np.asarray(np.sqrt(scipy.stats.binom.pmf(lost, np.arange(lost, self.d), self.p)))

    def _transform(self, density: np.ndarray) -> np.ndarray:
        result = np.zeros_like(density)
        for lost in range(self.d):
            amplitudes, kept = self._amplitudes(lost), self.d - lost
            result[:, :kept, :kept] += density[:, lost:, lost:] * np.outer(amplitudes, amplitudes)
        return result

    def _kraus_operators(self) -> Iterator[np.ndarray]:
        return (np.diag(self._amplitudes(lost), k=lost) for lost in range(self.d))


@dataclass(frozen=True, repr=False)
class KrausChannel(ShapedGate, Channel):
    """Any channel, by its Kraus operators: the form in which a test stores one of Cirq's."""

    operators: Any
    qid_shape: Sequence[int]

    def __post_init__(self) -> None:
        shape = tuple(map(checked_dimension, self.qid_shape))
        matrices = checks.numeric_array("the Kraus operators", self.operators, allow_complex=True)
        size = math.prod(shape)
        if matrices.shape[1:] != (size, size) or not cirq.is_cptp(kraus_ops=list(matrices)):
            raise InputError(f"the Kraus operators are not those of a channel on qudits {shape}")
        operators = tuple(tuple(map(tuple, matrix)) for matrix in matrices.tolist())
        checks.set_fields(self, operators=operators, qid_shape=shape)

    def _label(self) -> str:
        return "Channel"

    def _transform(self, density: np.ndarray) -> np.ndarray:
        terms = [k @ density @ k.conj().T for k in self._kraus_operators()]
        return np.asarray(np.sum(terms, axis=0))

    def _kraus_operators(self) -> Iterator[np.ndarray]:
        return map(np.array, self.operators)


def _diagonals(matrices: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ii->...i", matrices))  # A writeable view.
