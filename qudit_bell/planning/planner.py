"""`plan`: from a device's noise to a number of shots and a fixed analysis."""

import dataclasses
import math

import numpy as np
import scipy.special

from qudit_bell.analysis import pbr
from qudit_bell.analysis.estimate import deviations
from qudit_bell.analysis.judge import Judge
from qudit_bell.analysis.protocol import Protocol
from qudit_bell.bounds.local.api import DEFAULT_TIME_LIMIT
from qudit_bell.bounds.overview import Bounds, bound
from qudit_bell.catalog.bell_test import BellTest, checked_test
from qudit_bell.core import checks, forms, layout, limits
from qudit_bell.core.errors import InputError
from qudit_bell.planning.plan import Plan
from qudit_bell.planning.power import Forecast
from qudit_bell.planning.thresholds import Thresholds
from qudit_bell.simulation.batched import probabilities
from qudit_bell.simulation.noise import Noise, checked_noise, kept_share

DEFAULT_P_VALUE = 1e-6
_FEWEST_PER_COMBINATION = 5


def plan(
    test: BellTest,
    *,
    noise: Noise | None = None,
    p_value: float | None = None,
    sigma: float | None = None,
    power: float | None = None,
    method: str = "betting",
    rate: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Plan:
    """Finds the shots that a device needs to show a violation, and fixes how to analyse them.

    Args:
        test: The test to plan.
        noise: The device's imperfections.
        p_value: The p-value to reach, with each party drawing its settings uniformly at random.
            If neither this nor `sigma` is given, 10⁻⁶.
        sigma: Instead, the standard errors by which the value shall exceed the bound, with a fixed
            number of shots for each needed combination (Neyman's allocation).
        power: The chance of reaching the goal: by default 0.9 for a p-value, and 0.5 for `sigma`,
            which makes that the expected excess.
        method: "betting", "binomial", "bentkus" or "pbr".
        rate: Trials per second, to turn shots into time.
        time_limit: The seconds that the solver may take before its proved upper end is used.

    Returns:
        A plan. If the noise leaves no violation, its `shots` is None, and its `advice` says what
        must improve.
    """
    goal = Goal(p_value=p_value, sigma=sigma, power=power, method=method, rate=rate)
    bounds = bound(checked_test(test), no_signalling=False, time_limit=time_limit)
    return with_thresholds(goal.size(test, checked_noise(noise), bounds))


class Goal:
    """What an experiment shall achieve, checked before any work is done."""

    def __init__(
        self,
        *,
        p_value: float | None = None,
        sigma: float | None = None,
        power: float | None = None,
        method: str = "betting",
        rate: float | None = None,
    ) -> None:
        if sigma is not None and p_value is not None:
            raise InputError("plan for either a p-value or a number of sigma, not both")
        self.sigma = None if sigma is None else checks.positive("sigma", sigma)
        self.power = (
            (0.9 if sigma is None else 0.5) if power is None else checks.real("power", power)
        )
        if not 0.01 <= self.power <= 0.999:
            raise InputError(f"power must lie between 0.01 and 0.999, not {power}")
        self.rate = None if rate is None else checks.positive("the rate", rate)
        if self.rate is not None and self.rate < 1e-12:
            raise InputError(
                f"the rate is in trials per second, and {rate} is too low to mean that"
            )
        if sigma is None:
            p_value = DEFAULT_P_VALUE if p_value is None else p_value
            self.alpha = checks.probability("the p-value", p_value, strict=True)
        elif method in ("binomial", "bentkus"):
            raise InputError(f"{method} needs settings drawn at random: plan it for a p-value")
        else:
            self.alpha = Protocol.alpha
        self.method = method

    def size(self, test: BellTest, noise: Noise, bounds: Bounds) -> Plan:
        """Returns the plan, without its thresholds and advice."""
        model = probabilities(test, noise)
        kept = kept_share(noise, test.inequality.parties)
        expected = test.inequality.value(model)
        margin = expected - bounds.local.upper
        settings = layout.uniform_settings(test.inequality.settings)
        protocol = Protocol(self.method, self.alpha, settings if self.sigma is None else None)

        split = None
        if self.sigma is not None and margin > 0:
            excess = np.clip(self.sigma + scipy.special.ndtri(self.power), 1e-9, 1e100)
            split = _neyman_allocation(test, model, margin / excess, kept)
            if split is not None:
                protocol = _tuned(protocol, test, bounds, model, split / split.sum())
        elif self.sigma is None and (margin > 0 or self.method == "pbr"):
            protocol = _tuned(protocol, test, bounds, model, settings)
            shots = Forecast(Judge(test, protocol, bounds), model, settings, kept).shots_for(
                self.power
            )
            split = None if shots is None else _rounded(shots * settings, shots)
        return Plan(
            test=test,
            noise=noise,
            bounds=bounds,
            shots_per_setting=split,
            sigma=self.sigma,
            power=self.power,
            rate=self.rate,
            expected_value=expected,
            _protocol=protocol,
        )


def with_thresholds(sized: Plan) -> Plan:
    thresholds = Thresholds(sized.test, sized.noise, sized.bounds.local.upper)
    advice = []
    if sized.shots is None:
        advice = thresholds.advice() if sized.margin <= 0 else ["It would take over 10^16 shots."]
    return dataclasses.replace(
        sized,
        critical_visibility=thresholds.critical("visibility"),
        critical_efficiency=thresholds.critical("efficiency"),
        advice=tuple(advice),
    )


def _tuned(
    protocol: Protocol, test: BellTest, bounds: Bounds, model: np.ndarray, settings: np.ndarray
) -> Protocol:
    """Chooses the method's parameters from the model, before any data exist."""
    inequality = test.inequality
    if protocol.method == "pbr":
        ratios, _ = pbr.ratios_for_model(model, settings, inequality, bounds.local.upper)
        return dataclasses.replace(protocol, ratios=ratios, stakes=pbr.MODEL_STAKES)
    if protocol.method == "binomial":
        return protocol
    shares = settings * inequality.needed / settings[inequality.needed].sum()
    shifts = forms.levelling_shifts(inequality.coefficients, model, shares)
    protocol = dataclasses.replace(protocol, shifts=shifts)
    if protocol.method == "bentkus":
        return protocol
    # The best stake loses money once the true margin is under half the model's. The second covers
    # that, for a factor 2 in the p-value.
    best = Forecast(Judge(test, protocol, bounds), model, settings, kept=1).best_stake()
    return dataclasses.replace(protocol, stakes=(best, best / 3))


def _neyman_allocation(
    test: BellTest, model: np.ndarray, target_error: float, kept: float
) -> np.ndarray | None:
    """Gives each combination shots in proportion to its spread, to reach a standard error."""
    needed = test.inequality.needed
    spreads = deviations(test.inequality.coefficients, model) * needed / target_error
    if max(spreads.sum(), needed.sum()) > math.sqrt(limits.MAX_SHOTS / 100 * kept):
        return None
    ideal = spreads.sum() * spreads / kept
    # A combination that never varies in the model still needs enough shots to show that.
    fewest = math.ceil(max(_FEWEST_PER_COMBINATION / kept, ideal[needed].mean() / 10)) * needed
    return np.maximum(_rounded(ideal, math.ceil(ideal.sum())), fewest)


def _rounded(shares: np.ndarray, total: int) -> np.ndarray:
    """Rounds to whole shots that sum to the total, by largest remainders."""
    whole = np.floor(shares).astype(np.int64)
    each, extra = divmod(total - int(whole.sum()), max(int(np.count_nonzero(shares)), 1))
    whole += each * (shares > 0)
    whole.flat[np.argsort(-(shares % 1), axis=None, kind="stable")[:extra]] += 1
    return whole
