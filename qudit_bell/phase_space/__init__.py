"""Displacement operators, Wigner functions and the Bell functional of a state, without Cirq."""

from qudit_bell.phase_space.analytic import (
    cube_wigner_function,
    minimal_character_sum,
    negativity_range,
    negativity_volume_bound,
    qubit_wigner_function,
    rational_phase_correlator,
    singlet_fraction,
    value_set_bound,
    weil_bound,
)
from qudit_bell.phase_space.functional import bell_functional
from qudit_bell.phase_space.weyl import displacement
from qudit_bell.phase_space.wigner import (
    characteristic_function,
    negativity,
    noncontextual_bound,
    wigner_function,
)

__all__ = [
    "bell_functional",
    "characteristic_function",
    "cube_wigner_function",
    "displacement",
    "minimal_character_sum",
    "negativity",
    "negativity_range",
    "negativity_volume_bound",
    "noncontextual_bound",
    "qubit_wigner_function",
    "rational_phase_correlator",
    "singlet_fraction",
    "value_set_bound",
    "weil_bound",
    "wigner_function",
]
