"""The non-contextual bound of an inequality on Pauli measurements."""

import numpy as np

from qudit_bell.model.inequality import Inequality
from qudit_bell.model.terms import Terms


def best_phase_point_score(inequality: Inequality) -> float:
    """Returns the highest score of a non-contextual assignment: for B[σ], d^n max W[σ].

    Such an assignment is a phase-space point (x, z) for each qudit. It answers rx − z to the
    setting r, which measures T_(1,r), and x to the setting d, which measures Z.
    """
    d = inequality.outcomes[0]
    x, z = np.indices((d, d)).reshape(2, -1, 1)
    answers = np.hstack([(np.arange(d) * x - z) % d, x])
    candidates = [answers[:, :settings] for settings in inequality.settings]
    return float(Terms.of(inequality.coefficients).scores(candidates).max())
