"""The chi-square p-value, with the levels and the wording that all diagnostics share."""

import scipy.special

WARN_BELOW = 1e-3
REFUSE_BELOW = 1e-6


def tail(statistic: float, freedom: float) -> float:
    return float(scipy.special.chdtrc(freedom, statistic)) if freedom else 1.0


def describe(p: float) -> str:
    return f"p = {p:.1e}" if p > 1e-300 else "p < 1e-300"
