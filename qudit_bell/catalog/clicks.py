"""Named inequalities in clicks. Outcome 0 is a click, a miss is outcome 1, and the bound is 0."""

import contextvars
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from qudit_bell import plain
from qudit_bell.bounds.quantum.realization import Realization, ghz_state, nearest_unitaries
from qudit_bell.bounds.quantum.seesaw import SeeSaw
from qudit_bell.catalog import circuits
from qudit_bell.catalog.bell_test import BellTest
from qudit_bell.catalog.circuits import Measurements
from qudit_bell.catalog.registry import family
from qudit_bell.catalog.stabilizer_states import ghz_preparation
from qudit_bell.core import checks
from qudit_bell.model.inequality import Inequality

_LADDER_WINS_FROM = 12
_LONGEST_LADDER = 100
_STARTS = 8

# For each number of settings: the dimension, and how many levels click in each of Alice's settings
# and in each of Bob's. Few guesses of these ranks lead the see-saw to the best value.
_INN22_RANKS = {
    2: (2, [1, 1], [1, 1]),
    3: (2, [1, 1, 1], [1, 1, 1]),
    4: (3, [2, 2, 1, 1], [1, 1, 2, 2]),
    5: (6, [4, 4, 4, 3, 3], [2, 2, 3, 2, 4]),
    6: (4, [3, 3, 2, 3, 2, 2], [1, 1, 2, 1, 2, 2]),
}
_I4422 = [
    [0, -1, 0, -1, 0],
    [-1, 1, 1, 1, -1],
    [0, 1, -1, -1, -1],
    [-1, 1, -1, 1, 1],
    [0, -1, -1, 1, -1],
]


@family("i3322")
def i3322(d: int = 2) -> BellTest:
    """I3322: three settings, and a click or none; qubits unless d is given.

    Sources: Collins and Gisin, "A relevant two qubit Bell inequality inequivalent to the CHSH
    inequality", arXiv:quant-ph/0306129; Pál and Vértesi, "Maximal violation of the I3322
    inequality using infinite dimensional quantum systems", arXiv:1006.3032.

    Args:
        d: The dimension, from 2 to 100. Below 12 the test uses only the two lowest levels, since
            nothing better is known. From 12 it is the construction of Pál and Vértesi.

    Returns:
        The test, with the local bound 0. Its value is 1/4 below d = 12, then 0.250064, and rises
        to 0.250874 at d = 100. The construction's limit is 0.2508754.

    Raises:
        InputError: If d is out of that range.
    """
    d = checks.integer("d", d, minimum=2, maximum=_LONGEST_LADDER)
    inequality = _inn22_inequality(3, f"i3322 (d={d})")
    clicks = np.zeros((2, 3, d), dtype=bool)  # [party, setting, level]
    # For each party, `rungs` has the angle of each pair of neighbouring levels, by the lower one.
    if d < _LADDER_WINS_FROM:
        amplitudes, rungs = np.sqrt((np.arange(d) < 2) / 2), [{0: math.pi / 6}] * 2
    else:
        ladders = [_ladder(d, top=0, turn=d), _ladder(d, top=-1, turn=d // 2 + 0.5)]
        _, amplitudes, angles, top = max(ladders, key=lambda ladder: ladder.value)
        rungs = [
            {low: math.pi - angles[low] for low in range(1, d - 1, 2)},
            {low: angles[low] for low in range(0, d - 1, 2)},
        ]
        # The lowest and the highest level each lack a partner on one side.
        side = d % 2
        clicks[0, :2, 0] = clicks[1 - side, 2, -1] = True
        clicks[side, :2, -1] = (True, False) if top == 0 else side == 0
    measurements: list[list[list[plain.Gate]]] = [[[], [], []], [[], [], []]]
    for party, angle_of in enumerate(rungs):
        for low, angle in angle_of.items():
            turns = [(party, 0, angle), (party, 1, -angle), (1 - party, 2, math.pi / 2)]
            for owner, x, polar in turns:
                pulse = plain.TwoLevelRotation(d, low, low + 1, polar, -math.pi / 2)
                measurements[owner][x].append(pulse)
                clicks[owner, x, low] = True
    return _click_test(inequality, amplitudes, measurements, clicks)


@family("inn22")
def inn22(*, settings: int = 4) -> BellTest:
    """I_nn22, the series that begins with CH and I3322: n settings, and a click or none.

    A seeded see-saw finds the circuits. Source: Collins and Gisin, "A relevant two qubit Bell
    inequality inequivalent to the CHSH inequality", arXiv:quant-ph/0306129.

    Args:
        settings: The number n of settings of each party, from 2 to 6.

    Returns:
        The test, with the local bound 0. For n = 2 to 6 it has 2, 2, 3, 6 and 4 levels, and the
        values (√2 − 1)/2, 1/4, 0.287868, 0.302595 and 0.318570. For n = 2 and 4 that is the
        quantum maximum, and otherwise the best found on up to 8 levels. More levels give a little
        more for n = 3, as in `i3322`, and for n = 5, where 14 levels reach 0.303478.

    Raises:
        InputError: If the settings are out of that range.
    """
    n = checks.integer("settings", settings, minimum=2, maximum=max(_INN22_RANKS))
    return _best_with_ranks(_inn22_inequality(n, f"inn22 ({n} settings)"), *_INN22_RANKS[n])


@family("i4422")
def i4422(*, optimal: bool = False) -> BellTest:
    """I4422 on ququarts: four settings, and one detector a side that needs 77% efficiency.

    A seeded see-saw finds the circuits. This is another inequality than `inn22` with four
    settings. Source: Vértesi, Pironio and Brunner, "Closing the detection loophole in Bell
    experiments using qudits", arXiv:0909.3171.

    Args:
        optimal: Whether to reach the quantum maximum √2 − 1 instead. That takes only qubits, with
            two settings of Bob's that never click, but needs the efficiency of CHSH, 0.828427.

    Returns:
        The test on a maximally entangled pair, with the local bound 0. On ququarts its value is
        3√3/4 − 1 = 0.299038, and its critical efficiency 0.769800.

    Raises:
        InputError: If `optimal` is not true or false.
    """
    if checks.flag("optimal", optimal):
        inequality = _in_clicks(_I4422, "i4422 (largest value)")
        return _best_with_ranks(inequality, 2, [1] * 4, [1, 0, 1, 0], keeps_state=True)
    return _best_with_ranks(_in_clicks(_I4422, "i4422"), 4, [1] * 4, [1] * 4, keeps_state=True)


def _in_clicks(table: np.ndarray | list[list[int]], name: str) -> Inequality:
    return Inequality.from_notation(table, "collins-gisin", outcomes=(2, 2), name=name)


def _inn22_inequality(n: int, name: str) -> Inequality:
    sums = np.add.outer(range(n), range(n))
    table = np.pad(np.select([sums < n, sums == n], [1, -1]), (1, 0))
    table[1, 0], table[0, 1:] = -1, range(1 - n, 1)
    return _in_clicks(table, name)


class _Ladder(NamedTuple):
    value: float
    schmidt_amplitudes: np.ndarray
    angles: np.ndarray
    top: int


def _ladder(d: int, *, top: int, turn: float) -> _Ladder:
    """Finds the angles of Pál and Vértesi, one for each pair of neighbouring levels.

    The parties take turns to measure these pairs, so on the |kk⟩ the Bell operator is tridiagonal.

    Args:
        d: The dimension.
        top: The cosine that stands for the pair above the highest level, 0 or −1.
        turn: The level at which the cosines of the first guess change sign.
    """

    def solved(angles: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Returns the top eigenvalue, its gradient, and its eigenvector."""
        cos, sin = np.r_[1, np.cos(angles), top], np.sin(angles)
        diagonal = cos[:-1] * cos[1:] + (cos[:-1] - cos[1:]) / 2 - 1
        diagonal[-1] += (1 + top) / 2
        values, vectors = scipy.linalg.eigh_tridiagonal(
            diagonal, sin / 2, select="i", select_range=(d - 1, d - 1)
        )
        lower, upper = vectors[:-1, 0], vectors[1:, 0]
        by_cosine = lower**2 * (cos[:-2] - 0.5) + upper**2 * (cos[2:] + 0.5)
        return values[0], lower * upper * cos[1:-1] - sin * by_cosine, vectors[:, 0]

    def loss(angles: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient, _ = solved(angles)
        return -value, -gradient

    guess = np.arccos(0.9 * np.tanh(turn - np.arange(1, d)))
    angles = scipy.optimize.minimize(loss, guess, jac=True, method="L-BFGS-B", tol=1e-14).x
    value, _, amplitudes = solved(angles)
    return _Ladder(value, amplitudes * np.sign(amplitudes.sum()), angles, top)


def _best_with_ranks(
    inequality: Inequality, d: int, *ranks: Sequence[int], keeps_state: bool = False
) -> BellTest:
    """Runs the see-saw from |Φ⟩ and seeded real bases, with `ranks[party][x]` clicking levels."""
    clicks = np.arange(d) < np.array(ranks)[..., None]
    seesaw = SeeSaw(inequality.coefficients, keeps_state=keeps_state)
    guesses = np.random.default_rng(0).normal(size=(_STARTS, *clicks.shape, d))
    starts = [
        Realization(ghz_state(d, 2), list(changes), list(1 - clicks))
        for changes in nearest_unitaries(guesses)
    ]
    # A fresh context has no deadline, so a job's time limit cannot change the circuits.
    untimed = contextvars.Context().run
    ends = [untimed(seesaw.climb, start, sweeps=60) for start in starts]
    _, leader = max(ends, key=lambda end: round(end[0], 9))
    _, best = untimed(seesaw.climb, leader, tolerance=1e-15)
    left, amplitudes, right = np.linalg.svd(best.state.reshape(d, d))
    measurements = []
    for party, frame in enumerate((left, right.T)):
        bases = [(change @ frame).conj().T for change in best.changes[party]]
        measurements.append(
            [[circuits.change_from_basis(basis, party, x)] for x, basis in enumerate(bases)]
        )
    return _click_test(inequality, amplitudes, measurements, np.equal(best.maps, 0))


def _click_test(
    inequality: Inequality, amplitudes: np.ndarray, measurements: Measurements, clicks: np.ndarray
) -> BellTest:
    """Measures Σ amplitudes[k]|kk⟩, with a detector wherever `clicks[party, setting, level]`."""
    d = len(amplitudes)
    preparation = ghz_preparation(d, first=plain.PureStateGate(amplitudes, (d,)))
    levels_are_outcomes = d == 2 and (clicks == [True, False]).all()
    return BellTest(
        preparation,
        measurements,
        inequality,
        name=inequality.name,
        outcome_maps=None if levels_are_outcomes else (1 - clicks).tolist(),
        missed_outcome=1,
    )
