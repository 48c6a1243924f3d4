"""Refusing a test before it is built, if the job that it is for cannot fit."""

import contextlib
import contextvars
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from qudit_bell.core import checks, clock, limits
from qudit_bell.core.errors import InputError
from qudit_bell.core.spelling import option

Shape = Sequence[int]
"""The shape of an inequality's coefficients, settings first."""

_LARGEST_DIMENSION = math.isqrt(limits.MAX_ENTRIES)
_ENTRIES_PER_COMBINATION = 8  # A setting combination takes as long as so many coefficients.


class Job(NamedTuple):
    """What a kind of work takes for each coefficient of the inequality, as measured.

    Attributes:
        bytes_per_entry: The peak of its memory.
        padding_bytes: More memory, to be divided by the number of settings, which the solver pads.
        seconds_per_entry: The part of its time that a time limit cannot cut short.
    """

    bytes_per_entry: float
    padding_bytes: float = 0.0
    seconds_per_entry: float = 0.0

    def memory(self, shape: Shape) -> float:
        settings = max(shape[: len(shape) // 2])
        return math.prod(shape) * (self.bytes_per_entry + self.padding_bytes / settings)

    def check_memory(self, what: str, shape: Shape) -> None:
        needed, entries = self.memory(shape), math.prod(shape)
        if not limits.fits_memory(needed):
            raise InputError(
                f"{what} {limits.lack_of_memory(needed)}; "
                f"{entries * limits.free_bytes() / needed:,.0f} coefficients would fit, and this "
                f"test has {entries:,}"
            )

    def seconds(self, shape: Shape) -> float:
        combinations = math.prod(shape[: len(shape) // 2])
        return (math.prod(shape) + _ENTRIES_PER_COMBINATION * combinations) * self.seconds_per_entry

    def fits_time(self, shape: Shape) -> bool:
        return clock.has_time_for(self.seconds(shape) - clock.GRACE_SECONDS)

    def lack_of_time(self, shape: Shape) -> str:
        return f"takes about {math.ceil(self.seconds(shape))} seconds to set up"


BUILDING = Job(24)
SEARCHING = Job(50, padding_bytes=200, seconds_per_entry=1.2e-7)
SIMULATING = Job(80)
JUDGING = Job(90)
# Whole commands, which build the test too.
BOUNDING = Job(65, padding_bytes=310, seconds_per_entry=1.4e-7)
RUNNING = Job(170, padding_bytes=100)

_job = contextvars.ContextVar("job", default=BUILDING)


@contextlib.contextmanager
def building_for(job: Job) -> Iterator[None]:
    """Makes `check_dimension`, within this block, allow for a whole job and not only building."""
    token = _job.set(job)
    try:
        yield
    finally:
        _job.reset(token)


def is_building_for(job: Job) -> bool:
    return _job.get() is job


def check_dimension(what: str, d: int, shape_at: Callable[[int], Shape], *, prime: bool) -> None:
    """Refuses a test that is too large, and names the largest dimension that would fit.

    Args:
        what: What to call its inequality.
        d: Its dimension.
        shape_at: The shape of its coefficients in each dimension.
        prime: Whether only a prime dimension would do.
    """
    job, shape = _job.get(), shape_at(d)
    if reason := limits.excess_size(shape):
        remedies: list[str] = []
    elif not limits.fits_memory(job.memory(shape)):
        reason, remedies = limits.lack_of_memory(job.memory(shape)), []
    elif not job.fits_time(shape):
        reason, remedies = job.lack_of_time(shape), [f"so long a {option('time_limit')}"]
    else:
        return
    free = limits.free_bytes()
    for smaller in range(min(d - 1, _LARGEST_DIMENSION), 2 if prime else 1, -1):
        is_allowed = not prime or checks.is_prime(smaller)
        shape = shape_at(smaller)
        fits = not limits.excess_size(shape) and job.memory(shape) <= free
        if is_allowed and fits and job.fits_time(shape):
            remedies.insert(0, option("d", smaller))
            break
    raise InputError(f"{what} {reason}; {' or '.join(remedies) or 'no dimension'} would fit")
