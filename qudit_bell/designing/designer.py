"""`design`: many rough searches, a few fine ones, and then the proof and the figures."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from qudit_bell.bounds.local.bracket import local_bound
from qudit_bell.bounds.local.result import LocalBound
from qudit_bell.bounds.quantum.bracket import QuantumSearch
from qudit_bell.core import checks, clock, threads
from qudit_bell.designing import search, starts, wording
from qudit_bell.designing.figures_of_merit import with_figures
from qudit_bell.designing.request import Brief
from qudit_bell.designing.result import Design
from qudit_bell.designing.search import Candidate, Search
from qudit_bell.model.inequality import HasInequality, Inequality
from qudit_bell.planning import whole_gates
from qudit_bell.simulation.noise import Noise

_STARTS = 96
_FINALISTS = 3
_OPTIMAL_WITHIN = 1e-5  # Of the violation.
_QUANTUM_BOUND_SECONDS = 1.0


def design(
    d: int | None = None,
    *,
    settings: int | None = None,
    parties: int | None = None,
    state: Any = None,
    schmidt: Sequence[float] | str | None = None,
    inequality: Inequality | HasInequality | None = None,
    noise: Noise | None = None,
    objective: Literal["strength", "value", "visibility", "efficiency"] = "strength",
    seed: int = 0,
    time_limit: float = 20.0,
) -> Design:
    """Searches for the best measurements, and for the state and the inequality unless given.

    Args:
        d: The dimension of each qudit. By default that of the state or the inequality, or else 3.
        settings: Each party's number of settings. By default the inequality's, or else 2.
        parties: The number of parties. By default that of the inequality or the state, or else 2.
        state: A state vector or a density matrix to keep, as for `with_state`.
        schmidt: Instead, the probabilities p_k of the state Σ √p_k |k…k⟩.
        inequality: An inequality to keep, or a test that has one.
        noise: The device's imperfections. Unless `missed` says what a miss counts as, it is an
            outcome of its own; for a given inequality, it is the outcome that serves best.
        objective: "strength" is the most evidence per trial, and "value" the largest value of the
            given inequality. "visibility" and "efficiency" are the lowest critical ones.
        seed: The seed of the random starts. A search that ends within its time is repeatable.
        time_limit: Seconds after which the best test so far is returned.

    Returns:
        The best test found, with its proved local bound and its figures. If none violates, its
        `test` is None, and its `remarks` say what was tried.

    Raises:
        InputError: If the arguments do not fit each other, or the scenario is too large.
        KeyboardInterrupt: On Ctrl-C. Its attribute `design` holds the best test so far.

    >>> round(design(d=2).strength, 4)
    0.0463
    """
    brief = Brief(
        d=d,
        settings=settings,
        parties=parties,
        state=state,
        schmidt=schmidt,
        inequality=inequality,
        noise=noise,
        objective=objective,
    )
    rng = np.random.default_rng(checks.integer("seed", seed, minimum=0))
    with clock.time_limit(time_limit), clock.watching() as watch:
        with clock.share(0.3):
            local = None if brief.inequality is None else local_bound(brief.inequality)
        searching = Search(brief, local.upper if local else None)
        tally = _Tally()
        try:
            with clock.share(0.95), threads.single():
                tally.fill(brief, searching, rng)
        except KeyboardInterrupt:
            raise DesignInterrupted(_concluded(brief, searching, tally, local, watch)) from None
        return _concluded(brief, searching, tally, local, watch)


class DesignInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped the search. `design` holds the best test so far."""

    def __init__(self, design: Design) -> None:
        super().__init__("the design was interrupted")
        self.design = design


@dataclasses.dataclass
class _Tally:
    candidates: list[Candidate] = dataclasses.field(default_factory=list)
    starts: int = 0

    def fill(self, brief: Brief, searching: Search, rng: np.random.Generator) -> None:
        found = self.candidates
        with clock.step("Designing") as step:
            with clock.share(0.7):
                for start in itertools.islice(starts.for_brief(brief, rng), _STARTS):
                    if self.starts and clock.is_up():
                        break
                    self.starts += 1
                    step.remark = f"start {self.starts} of {_STARTS}{wording.so_far(brief, found)}"
                    for missed in brief.misses:
                        if begun := searching.begin(start, missed):
                            found.append(searching.improve(begun, search.ROUGH))
            # The first finalist may use all the time, since it is the likeliest to win.
            ranked = sorted(found, key=lambda own: own.rank, reverse=True)
            real = [own for own in ranked if brief.prefers_real and own.found.is_real]
            finalists = {id(own): own for own in (*ranked[:1], *real[:1], *ranked[1:_FINALISTS])}
            for finalist in finalists.values():
                step.remark = f"refining{wording.so_far(brief, found)}"
                if not clock.is_up():
                    found.append(searching.improve(finalist, search.FINE))

    def best(self, brief: Brief) -> Candidate | None:
        """Takes real measurements where they lose no more than the search can resolve."""
        resolution = 1e-3 if brief.is_threshold else 5e-6

        def rank(own: Candidate) -> tuple[float, float]:
            if not (brief.prefers_real and own.found.is_real and own.noise_share == 1):
                return own.rank
            gain = own.score - own.bound if brief.objective == "value" else own.score
            return own.noise_share, own.score + resolution * gain

        return max(self.candidates, key=rank, default=None)


def _concluded(
    brief: Brief, searching: Search, tally: _Tally, local: LocalBound | None, watch: clock.Watch
) -> Design:
    best = tally.best(brief)
    result = Design(objective=brief.objective, noise=brief.noise, starts=tally.starts, remarks=())
    if best is not None and best.noise_share == 1:
        result = with_figures(result, brief, searching, best, local)
    room, given = None, brief.inequality
    if given and local and best is None:
        room = _room_above(local.lower, given)
    elif given and local and brief.objective == "value" and result.expected_value is not None:
        room = _room_above(result.expected_value, given)
        if room is not None and room > _OPTIMAL_WITHIN * (result.expected_value - local.upper):
            room = None
        result = dataclasses.replace(result, proved_optimal=room is not None)
    remarks = wording.remarks(result, brief, best, ran_out=watch.struck, room=room)
    if result.test is not None:
        remarks += whole_gates.caveats(result.test, brief.noise)
    return dataclasses.replace(result, remarks=tuple(remarks))


def _room_above(value: float, inequality: Inequality) -> float | None:
    """Returns how far the proved quantum bound lies above a value, if the two all but meet."""
    bracket = QuantumSearch(inequality)
    bracket.lower = value
    bracket.tighten(_QUANTUM_BOUND_SECONDS)
    room = max(bracket.upper - value, 0)
    return room if room <= bracket.tolerance else None
