"""`local_bound`: checks the options, loads what is stored, and runs the solver."""

import functools
import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from qudit_bell.bounds.local import enumeration, saved_state, workers
from qudit_bell.bounds.local.result import LocalBound, Progress, SearchInterrupted
from qudit_bell.bounds.local.state import State
from qudit_bell.core import budget, checks, clock
from qudit_bell.core.display import duration
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option
from qudit_bell.core.storage import PathLike
from qudit_bell.model.inequality import HasInequality, Inequality, inequality_of

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger(__name__)

DEFAULT_TIME_LIMIT = 10.0
"""The seconds that a verdict or a plan gives the solver, before it uses the proved upper end."""


def local_bound(
    inequality: Inequality | HasInequality,
    *,
    time_limit: float | None = None,
    prove_below: float | None = None,
    heuristic: bool = False,
    checkpoint: PathLike | None = None,
    scheduler: "Client | str | None" = None,
    cache: bool = True,
    progress: Callable[[Progress], None] | None = None,
    seed: int = 0,
) -> LocalBound:
    """Brackets the highest value that a local model reaches. Given time, the bracket closes.

    Args:
        inequality: An inequality, or a test that has one.
        time_limit: Seconds after which to return the best bracket; only compiling is not counted.
        prove_below: Stop once the upper end is at most this value, or a strategy beats it.
        heuristic: Only look for good strategies, for 10 s at most unless `time_limit` is given.
        checkpoint: A file that records the search every few seconds. If it exists, the search
            resumes from it.
        scheduler: A `distributed.Client`, or the address of a Dask scheduler, to search on.
        cache: Whether to read and write proved results in the user's cache folder.
        progress: Called several times a second during a long search.
        seed: The seed of the search for good strategies. A proved bound does not depend on it.

    Returns:
        The bracket, and a strategy that attains its lower end.

    Raises:
        InputError: If the checkpoint is damaged or belongs to another inequality, or if the
            search would not fit in memory.
        KeyboardInterrupt: On Ctrl-C. Its attribute `bound` holds the bracket so far.

    >>> chsh = Inequality.from_notation([[0, 0, 0], [0, 1, 1], [0, 1, -1]], "correlator")
    >>> local_bound(chsh).upper
    2.0
    """
    if heuristic and not (prove_below is None and checkpoint is None and scheduler is None):
        raise InputError(
            "the heuristic proves nothing: it takes no target, checkpoint or scheduler"
        )
    if time_limit is None and heuristic:
        time_limit = DEFAULT_TIME_LIMIT
    if prove_below is not None:
        prove_below = checks.real("prove_below", prove_below)
    seed = checks.integer("seed", seed, minimum=0)
    path = None if checkpoint is None else Path(checkpoint)
    cache = cache and not heuristic

    with clock.time_limit(time_limit), clock.step("Finding the local bound") as step:
        inequality = inequality_of(inequality)
        if path is not None and path.exists():
            state = saved_state.load_checkpoint(path, inequality)
        else:
            state = State(inequality)
        if cache:
            saved_state.load_cached(state)
        known = state.bound()
        try:
            if (heuristic or not state.is_closed()) and _can_set_up(inequality):
                with workers.connected(scheduler) as client:
                    problem = enumeration.small_problem(state.inequality, enumeration.MOST_SUMS)
                    if problem is not None:
                        enumeration.solve(state, problem, heuristic=heuristic)
                    else:
                        report = functools.partial(_report, step, progress)
                        _search(state, prove_below, heuristic, path, client, report, seed)
        except KeyboardInterrupt:
            raise SearchInterrupted(state.bound(heuristic=heuristic)) from None
        finally:
            if cache and (path or state.bound() != known):
                saved_state.save_cached(state)
            if path:
                saved_state.save_checkpoint(path, state)
    return state.bound(heuristic=heuristic)


def _can_set_up(inequality: Inequality) -> bool:
    job, shape = budget.SEARCHING, inequality.coefficients.shape
    # A test that was admitted for bounding has been charged for this set-up already.
    if not (budget.is_building_for(budget.BOUNDING) or job.fits_time(shape)):
        reason = job.lack_of_time(shape)
        _log.warning("The solver %s, and was not started; raise %s.", reason, option("time_limit"))
        return False
    job.check_memory("the search for the local bound", shape)
    return True


def _report(step: clock.Step, callback: Callable[[Progress], None] | None, now: Progress) -> None:
    step.remark = (
        f"{now.lower:.5g} to {now.upper:.5g}; {now.fraction:.0%} of the pass to "
        f"{now.target:.5g}, {duration(round(now.seconds_left))} left"
    )
    if callback:
        callback(now)


def _search(
    state: State,
    prove_below: float | None,
    heuristic: bool,
    checkpoint: Path | None,
    client: "Client | None",
    progress: Callable[[Progress], None],
    seed: int,
) -> None:
    with clock.paused():  # Loading Numba is part of starting up.
        from qudit_bell.bounds.local import jit
        from qudit_bell.bounds.local.solver import Solver
    with jit.compiling_off_the_clock():
        solver = Solver(
            state, prove_below=prove_below, checkpoint=checkpoint, progress=progress, seed=seed
        )
        if heuristic:
            solver.explorer.run(math.inf, thoroughly=True)
        else:
            solver.prove(client)
