"""`BellTest` and its families. Importing a family's module registers it."""

from qudit_bell.catalog import (  # noqa: F401
    any_state,
    chsh_like,
    rational_phase,
    rotated_bell,
    stabilizer_states,
)
