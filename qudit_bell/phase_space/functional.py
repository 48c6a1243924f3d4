"""The Bell functional B[σ] of a state, in probability form."""

from typing import Any

import numpy as np

from qudit_bell.core import checks, forms, layout, limits
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality
from qudit_bell.phase_space import born, states, weyl


def bell_functional(state: Any, d: int | None = None) -> Inequality:
    """Returns B[σ], whose value on the Pauli measurements of any state ρ is Tr(σρ).

    On no-signalling data it equals c[x, a] = Tr(σ ⊗_i (Π_(a_i|x_i) − 1/(d+1))). Terms that leave
    out a party are moved to combinations that are measured anyway, so fewer are needed. Constants
    are placed so that σ scores alike in all of those, which keeps the variance of a trial low.

    Args:
        state: The state vector or density matrix σ, of 2 to 6 qudits.
        d: The prime dimension of a qudit. By default it follows from the state's size.

    Returns:
        The inequality, with d + 1 settings and d outcomes for each party.

    Raises:
        InputError: If the array is no state of 2 to 6 qudits of one prime dimension, or is
            maximally mixed.
    """
    sigma = states.checked_state(state)
    shape = states.register_shape(sigma, d)
    d, parties = shape[0], len(shape)
    if not checks.is_prime(d):
        raise InputError(f"d must be a prime, not {d}")
    check_pauli_scenario(d, parties)

    ideal = born.probabilities(sigma, [weyl.pauli_basis_changes(d)] * parties)
    coefficients = ideal
    for axis in layout.outcome_axes(ideal):
        coefficients = coefficients - coefficients.sum(axis=axis, keepdims=True) / (d + 1)
    if np.ptp(ideal) < 1e-12:
        raise InputError("the state is maximally mixed, so its functional is a constant")
    return Inequality(forms.lean_form(coefficients, ideal))


def check_pauli_scenario(d: int, parties: int) -> None:
    """Refuses a test with d + 1 settings and d outcomes a party that is past the limits."""
    limits.check_parties(parties)
    limits.check_size(f"the inequality for {parties} parties at d = {d}", (d + 1, d) * parties)
