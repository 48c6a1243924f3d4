import pytest


@pytest.fixture(autouse=True)
def _time_is_counted_in_steps(fake_time):
    """See-saw and NPA take turns by the clock, which each of their steps reads once."""
    fake_time.tick = 1e-3
