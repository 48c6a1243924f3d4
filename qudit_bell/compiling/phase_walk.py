"""Diagonal gates on qudits of one prime dimension, from CSUM gates and one-qudit phases."""

from collections.abc import Iterator

import numpy as np

from qudit_bell.compiling.rounding import is_negligible
from qudit_bell.compiling.steps import Diagonal, Local, Sum


def sums_and_phases(gate: Diagonal) -> Iterator[Local | Sum]:
    """Breaks a diagonal gate down, up to a global phase.

    For prime d, the part of the phase that depends on the last qudit t is a sum over vectors v of
    functions of t + v·x. CSUMs make the last qudit hold each t + v·x in turn. The order is a Gray
    code, so one CSUM leads from each v to the next.
    """
    *controls, target = gate.qudits
    d = gate.phases.shape[-1]
    spectrum, harmonics = np.fft.fftn(gate.phases, norm="forward"), np.arange(d)
    held = np.zeros(len(controls), dtype=int)

    def sums(change: np.ndarray) -> Iterator[Sum]:
        for control, exponent in zip(controls, (change % d).tolist(), strict=True):
            if exponent:
                yield Sum((control, target), exponent)

    for digits in np.ndindex(gate.phases.shape[:-1]):
        v = np.diff((0, *digits)) % d
        terms = spectrum[(*(np.outer(v, harmonics) % d), harmonics)] * (harmonics > 0)
        if not is_negligible(terms):
            yield from sums(v - held)
            yield Local((target,), np.diag(np.exp(1j * np.fft.ifft(terms, norm="forward").real)))
            held = v
    yield from sums(-held)
    if controls:
        yield from sums_and_phases(Diagonal(tuple(controls), gate.phases.mean(axis=-1)))
