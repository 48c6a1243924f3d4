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
from qudit_bell.designing.request import Request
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
    request = Request(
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
            local = None if request.inequality is None else local_bound(request.inequality)
        attempts = _Attempts(request, Search(request, local.upper if local else None))
        try:
            with clock.share(0.95), threads.single():
                attempts.run(rng)
        except KeyboardInterrupt:
            raise DesignInterrupted(_concluded(attempts, local, watch)) from None
        return _concluded(attempts, local, watch)


class DesignInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped the search. `design` holds the best test so far."""

    def __init__(self, design: Design) -> None:
        super().__init__("the design was interrupted")
        self.design = design


class _Attempts:
    """The candidates so far, which stay available after Ctrl-C."""

    def __init__(self, request: Request, searching: Search) -> None:
        self.request, self.searching, self.starts = request, searching, 0
        self.candidates: list[Candidate] = []

    def run(self, rng: np.random.Generator) -> None:
        request, searching = self.request, self.searching
        with clock.step("Designing") as step:
            with clock.share(0.7):
                for start in itertools.islice(starts.for_request(request, rng), _STARTS):
                    if self.starts and clock.is_up():
                        break
                    self.starts += 1
                    so_far = wording.so_far(request, self.candidates)
                    step.remark = f"start {self.starts} of {_STARTS}{so_far}"
                    for missed in request.misses:
                        if begun := searching.begin(start, missed):
                            self.candidates.append(searching.improve(begun, search.ROUGH))
            # The first finalist may use all the time, since it is the likeliest to win.
            ranked = sorted(self.candidates, key=lambda c: c.rank, reverse=True)
            real = [c for c in ranked if request.prefers_real and c.experiment.is_real]
            finalists = {id(c): c for c in (*ranked[:1], *real[:1], *ranked[1:_FINALISTS])}
            for finalist in finalists.values():
                step.remark = f"refining{wording.so_far(request, self.candidates)}"
                if not clock.is_up():
                    self.candidates.append(searching.improve(finalist, search.FINE))

    def best(self) -> Candidate | None:
        """Takes real measurements where they lose no more than the search can resolve."""
        resolution = 1e-3 if self.request.is_threshold else 5e-6

        def rank(candidate: Candidate) -> tuple[float, float]:
            share, score = candidate.rank
            if self.request.prefers_real and candidate.experiment.is_real and share == 1:
                gain = score - candidate.bound if self.request.objective == "value" else score
                score += resolution * gain
            return share, score

        return max(self.candidates, key=rank, default=None)


def _concluded(attempts: _Attempts, local: LocalBound | None, watch: clock.Watch) -> Design:
    request, best = attempts.request, attempts.best()
    objective, inequality = request.objective, request.inequality
    result = Design(objective=objective, noise=request.noise, starts=attempts.starts, remarks=())
    if best is not None and best.noise_share == 1:
        result = with_figures(result, request, attempts.searching, best, local)
    room, value = None, result.expected_value
    if inequality and local and best is None:
        room = _room_above(local.lower, inequality)
    elif inequality and local and objective == "value" and value is not None:
        room = _room_above(value, inequality)
        if room is not None and room > _OPTIMAL_WITHIN * (value - local.upper):
            room = None
        result = dataclasses.replace(result, proved_optimal=room is not None)
    remarks = wording.remarks(result, request, best, ran_out=watch.timed_out, room=room)
    if result.test is not None:
        remarks += whole_gates.caveats(result.test, request.noise)
    return dataclasses.replace(result, remarks=tuple(remarks))


def _room_above(value: float, inequality: Inequality) -> float | None:
    """Returns how far the proved quantum bound lies above a value, if within its tolerance."""
    bracket = QuantumSearch(inequality)
    bracket.lower = value
    bracket.tighten(_QUANTUM_BOUND_SECONDS)
    room = max(bracket.upper - value, 0)
    return room if room <= bracket.tolerance else None
