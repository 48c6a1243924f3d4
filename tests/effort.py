"""How large the tests are: quick for every day, or thorough, as in CI."""

import os


def size(quick, thorough):
    """Returns `thorough` if the variable QUDIT_BELL_THOROUGH is set, and otherwise `quick`."""
    return thorough if os.environ.get("QUDIT_BELL_THOROUGH") else quick
