"""Clifford gates that are not diagonal."""

from dataclasses import dataclass

import numpy as np

from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.phase_space import weyl
from qudit_bell.plain.base import Unitary, checked_dimension


@dataclass(frozen=True, repr=False)
class _Shift(Unitary):
    d: int
    exponent: int = 1

    def __post_init__(self) -> None:
        d = checked_dimension(self.d)
        checks.set_fields(self, d=d, exponent=checks.integer("exponent", self.exponent) % d)


class XGate(_Shift):
    def _apply_(self, amplitudes: np.ndarray) -> None:
        amplitudes[...] = np.roll(amplitudes, self.exponent, axis=-1)


@dataclass(frozen=True, repr=False)
class FourierGate(Unitary):
    d: int
    exponent: int = 1

    def __post_init__(self) -> None:
        exponent = (checks.integer("exponent", self.exponent) + 1) % 4 - 1  # F^4 = 1
        checks.set_fields(self, d=checked_dimension(self.d), exponent=exponent)

    def _unitary_(self) -> np.ndarray:
        return _unitary_power(weyl.fourier(self.d), self.exponent)


class CSumGate(_Shift):
    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.d, self.d)

    def _apply_(self, amplitudes: np.ndarray) -> None:
        for control, target in enumerate(np.moveaxis(amplitudes, -2, 0)):
            target[...] = np.roll(target, control * self.exponent, axis=-1)


@dataclass(frozen=True, repr=False)
class PauliBasisGate(Unitary):
    d: int
    setting: int
    exponent: int = 1

    def __post_init__(self) -> None:
        d = checked_dimension(2 if self.d == 2 else checks.odd_prime("d", self.d))
        setting = checks.integer("setting", self.setting, minimum=0)
        if setting > d:
            raise InputError(f"the setting must be at most d = {d}, not {setting}")
        checks.set_fields(
            self, d=d, setting=setting, exponent=checks.integer("exponent", self.exponent)
        )

    def _unitary_(self) -> np.ndarray:
        return _unitary_power(weyl.pauli_basis_change(self.d, self.setting), self.exponent)


def _unitary_power(matrix: np.ndarray, exponent: int) -> np.ndarray:
    return np.linalg.matrix_power(matrix if exponent >= 0 else matrix.conj().T, abs(exponent))
