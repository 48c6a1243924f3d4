"""The paper's Algorithms A1 and A2, for a Bell state that a diagonal gate rotates.

They need only the gate's d phases, never the d⁴ coefficients, so they reach dimensions that the
exact solver cannot hold. Their results are lower bounds only.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy.fft

from qudit_bell.model.tensors import Strategy
from qudit_bell.phase_space import weyl

_MAX_SWEEPS = 100
_BATCH_ENTRIES = 200_000


@dataclass
class BestResponses:
    """Algorithm A1: alternating exact best responses from random starts, each by FFT.

    Attributes:
        diagonal: The gate's diagonal.
        rng: The stream of starting points, which continues from one call of `run` to the next.
        value: The best value so far, on the scale of the full test.
        strategy: The strategy that scores it; both parties answer 0 to the Z setting.
    """

    diagonal: np.ndarray
    rng: np.random.Generator
    value: float = -np.inf
    strategy: Strategy = ()
    _kernels: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        # For x ≠ 0, χ at (x, z1) and (x, z2) depends on z1 + z2 alone. This is its transform.
        d = len(self.diagonal)
        x, midpoint = np.ogrid[1:d, :d]
        ends = [(midpoint + sign * weyl.half(d) * x) % d for sign in (1, -1)]
        self._kernels = self.diagonal[ends[0]] * self.diagonal[ends[1]].conj()

    def run(self, restarts: int) -> None:
        d = len(self.diagonal)
        batch = max(_BATCH_ENTRIES // d**2, 1)
        for done in range(0, restarts, batch):
            alice = self.rng.integers(d, size=(min(batch, restarts - done), d))
            for _ in range(_MAX_SWEEPS):
                bob, _ = self._respond(alice)
                response, values = self._respond(bob)
                best = values.argmax()
                if values[best] > self.value:
                    self.value = float(values[best])
                    self.strategy = ((*response[best].tolist(), 0), (*bob[best].tolist(), 0))
                alice = response[(response != alice).any(axis=1)]
                if not len(alice):
                    break

    def _respond(self, answers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the best responses to a batch of strategies of either party, and their values."""
        d = len(self.diagonal)
        x, label = np.ogrid[1:d, :d]
        inverses = np.array([pow(k, -1, d) for k in range(1, d)])[:, None]
        roots = weyl.omega_power(d, np.arange(d))
        phases = roots[x * answers[:, label * inverses % d] % d]  # ω^(x·a_(z/x)), indexed [x, z]
        convolved = scipy.fft.fft(scipy.fft.fft(phases) * self._kernels) / d
        along_slopes = np.zeros((len(answers), d, d), dtype=complex)
        along_slopes[:, 1:] = convolved[:, x - 1, x * label % d]
        options = scipy.fft.ifft(along_slopes, axis=1).real / d  # [outcome, setting]
        return options.argmax(axis=1), options.max(axis=1).sum(axis=1) + 1 / d


def adaptive_scan(
    diagonals: Mapping[int, np.ndarray], *, probe: int, full: int, seed: int = 0
) -> dict[int, BestResponses]:
    """Algorithm A2: seeks the gate with the lowest bound, and refines only the candidates.

    More restarts can only raise a value. So a gate whose probe already exceeds the lowest refined
    value is discarded, and its result stays that of the probe.
    """
    results, lowest = {}, np.inf
    for key, diagonal in diagonals.items():
        results[key] = search = BestResponses(diagonal, np.random.default_rng(seed))
        search.run(probe)
        if search.value < lowest - 1e-12:
            search.run(full - probe)
            lowest = min(lowest, search.value)
    return results
