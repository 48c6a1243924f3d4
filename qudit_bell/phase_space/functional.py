"""The Bell functional B[σ] of a state, in probability form."""

from typing import Any

import numpy as np

from qudit_bell.core import budget, checks, limits
from qudit_bell.core.errors import InputError
from qudit_bell.model import equivalent_forms, tensors
from qudit_bell.model.inequality import Inequality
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
    for axis in tensors.outcome_axes(ideal):
        coefficients = coefficients - coefficients.sum(axis=axis, keepdims=True) / (d + 1)
    if np.ptp(ideal) < 1e-12:
        raise InputError("the state is maximally mixed, so its functional is a constant")
    return Inequality(equivalent_forms.lean_form(coefficients, ideal))


def check_pauli_scenario(d: int, parties: int) -> None:
    """Refuses a test that is too large, if each party has d + 1 settings and d outcomes."""
    limits.check_parties(parties)
    what = f"the inequality for {parties} parties at d = {d}"
    budget.check_dimension(what, d, lambda d: (d + 1,) * parties + (d,) * parties, prime=True)


def rotated_ghz_coefficients(diagonal: np.ndarray, parties: int) -> np.ndarray:
    """Returns what `bell_functional` gives for Σ diagonal[k] |k…k⟩/√d, up to rounding.

    Without Z, the statistics depend only on the sum of the settings and the sum of the outcomes.
    All terms with Z are measured in the combination Z…Z.
    """
    d = len(diagonal)
    chances = np.abs(weyl.pauli_basis_changes(d)[:d] @ diagonal) ** 2 / d
    by_sums = (chances - 1 / d) / d ** (parties - 1)  # [Σ settings, Σ outcomes]
    is_needed = np.abs(by_sums).max(axis=1, keepdims=True) > 1e-14
    common_mean = 1 / (is_needed.sum() * d ** (parties - 1) + 1)
    by_sums = is_needed * (by_sums + common_mean - (by_sums * chances).sum(axis=1, keepdims=True))

    sums = sum(np.indices((d,) * parties, sparse=True)) % d
    by_setting_sum = by_sums[:, sums]
    coefficients = np.zeros((d + 1,) * parties + (d,) * parties)
    for settings, total in np.ndenumerate(sums):
        coefficients[settings] = by_setting_sum[total]
    all_z = coefficients[(d,) * parties]
    all_z[...] = common_mean - 1 / d
    np.fill_diagonal(all_z, common_mean)
    return coefficients
