"""A primal-dual interior-point method (HKM directions, with Mehrotra's corrector).

It takes a dozen steps or two however degenerate the program is, but each factorises a matrix with
a row for every moment.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from qudit_bell.bounds.quantum import admm
from qudit_bell.bounds.quantum.program import Program, Stack

USUAL_STEPS = 12
_MOST_STEPS = 60
_CORRECTIONS = 2
_SMALLEST_GAP = 5e-9
_ENTRIES_AT_ONCE = 2 * 10**5  # So that the products stay in the processor's cache.


def seconds_per_step(program: Program) -> float:
    """Estimates it for one core, to a factor of about 2."""
    entries, moments = program.moments.shape
    products = sum(s.size**2 * (s.stop - s.start) * (1 if s.is_real else 4) for s in program.stacks)
    schur = 1.5e-9 * moments * entries + 5e-11 * products + 1e-11 * moments**3
    return float(4 * admm.seconds_per_step(program.stacks) + schur)


def memory(program: Program) -> float:
    return 24.0 * len(program.weights) ** 2


def solve(program: Program) -> Iterator[tuple[np.ndarray, float]]:
    """Yields after each step a dual, and the gap to the primal value, until rounding stops it."""
    schur, rows = _Schur(program), program.identity.sum()
    matrix, dual = program.identity.copy(), program.identity * np.abs(program.weights).max() / 10
    try:
        for _ in range(_MOST_STEPS):
            matrix, dual = _step(program, schur, matrix, dual, rows)
            gap = float(matrix @ dual)
            yield dual, gap
            if gap < _SMALLEST_GAP:
                return
    except np.linalg.LinAlgError:
        return


def _step(
    program: Program, schur: "_Schur", matrix: np.ndarray, dual: np.ndarray, rows: float
) -> tuple[np.ndarray, np.ndarray]:
    def blockwise(function: Callable[..., np.ndarray], *vectors: np.ndarray) -> np.ndarray:
        result = np.empty_like(matrix)
        for stack in program.stacks:
            stack.of(result)[...] = function(*map(stack.of, vectors))
        return result

    def whitener(blocks: np.ndarray) -> np.ndarray:
        return np.linalg.inv(np.linalg.cholesky(blocks))

    whiteners = blockwise(whitener, matrix), blockwise(whitener, dual)
    inverse = blockwise(lambda w: w.conj().mT @ w, whiteners[0])
    factor = scipy.linalg.cho_factor(
        schur.of(dual, inverse).T, lower=True, overwrite_a=True, check_finite=False
    )

    def symmetric_product(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
        product = a @ b @ c
        return np.asarray((product + product.conj().mT) / 2)

    def direction(target: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[float]]:
        right = program.weights + program.adjoint @ target
        primal = program.moments @ scipy.linalg.cho_solve(factor, right, check_finite=False)
        change = target - dual - blockwise(symmetric_product, dual, primal, inverse)
        pairs = zip(whiteners, (primal, change), strict=True)
        return primal, change, [_longest_step(program, *pair) for pair in pairs]

    primal, change, limits = direction(np.zeros_like(dual))
    gap = matrix @ dual
    predicted = (matrix + min(limits[0], 1) * primal) @ (dual + min(limits[1], 1) * change)
    centre = max(predicted / gap, 0) ** 2 * gap / rows
    for count in range(_CORRECTIONS):
        trial = direction(centre * inverse - blockwise(symmetric_product, change, primal, inverse))
        if count and min(trial[2]) < min(limits):
            break
        primal, change, limits = trial
    caution = 0.9 + 0.08 * min(1, *limits)
    primal_step, dual_step = (min(caution * limit, 1) for limit in limits)
    return matrix + primal_step * primal, dual + dual_step * change


def _longest_step(program: Program, whitener: np.ndarray, change: np.ndarray) -> float:
    """Returns the multiple of a change at which the whitened matrix stops being positive."""
    lowest = min(
        np.linalg.eigvalsh(s.of(whitener) @ s.of(change) @ s.of(whitener).conj().mT).min()
        for s in program.stacks
    )
    return float(-1 / min(lowest, -1e-9))


class _Batch(NamedTuple):
    """Moments that have equally many entries in one block, each `[moment, entry]`."""

    moments: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class _Schur:
    """The matrix Re tr(A_i Z A_j Γ⁻¹), where A_i is the sparse pattern of moment i."""

    def __init__(self, program: Program) -> None:
        self._size = len(program.weights)
        self._blocks = []
        for stack in program.stacks:
            length = (stack.stop - stack.start) // stack.blocks
            for start in range(stack.start, stack.stop, length):
                block = stack._replace(start=start, blocks=1)
                patterns = program.adjoint[:, block.start : block.stop]
                self._blocks.append((block, patterns, list(_batches(block, patterns))))

    def of(self, dual: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        result = np.zeros((self._size, self._size))
        for block, patterns, batches in self._blocks:
            left, right = block.of(dual)[0].conj(), block.of(inverse)[0]
            for batch in batches:
                products = (left[batch.rows] * batch.values[..., None]).mT @ right[batch.columns]
                flat = products.reshape(len(products), -1).view(float)
                result[batch.moments] += (patterns @ flat.T).T
        return result


def _batches(block: Stack, patterns: "scipy.sparse.csr_array") -> Iterator[_Batch]:
    counts = np.diff(patterns.indptr)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        parts = min(len(alike) * patterns.shape[1] // _ENTRIES_AT_ONCE + 1, len(alike))
        for moments in np.array_split(alike, parts):
            stored = patterns.indptr[moments, None] + np.arange(count)
            places, values = patterns.indices[stored], patterns.data[stored]
            if not block.is_real:
                places, values = places // 2, values * np.where(places % 2, 1j, 1)
            yield _Batch(moments, places // block.size, places % block.size, values)
