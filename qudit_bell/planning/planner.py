"""`plan`: from a device's noise to a number of shots and a fixed analysis."""

import dataclasses
import math

import numpy as np
import scipy.special

from qudit_bell.analysis import methods
from qudit_bell.analysis.estimate import deviations
from qudit_bell.analysis.judge import Judge
from qudit_bell.analysis.protocol import DEFAULT_ALPHA
from qudit_bell.bounds.local.bracket import DEFAULT_TIME_LIMIT
from qudit_bell.bounds.overview import Bounds, bound
from qudit_bell.catalog.bell_test import BellTest, checked_test
from qudit_bell.compiling.device import Device, on_device
from qudit_bell.core import checks, layout, limits
from qudit_bell.core.errors import InputError
from qudit_bell.core.inequality import Inequality
from qudit_bell.core.spelling import option
from qudit_bell.planning.plan import Plan
from qudit_bell.planning.power import Forecast
from qudit_bell.planning.thresholds import Thresholds
from qudit_bell.simulation.batched import probabilities
from qudit_bell.simulation.detection import kept_share, recorded_inequality
from qudit_bell.simulation.noise import Noise, checked_noise

DEFAULT_P_VALUE = 1e-6
_FEWEST_PER_COMBINATION = 5


def plan(
    test: BellTest,
    *,
    noise: Noise | None = None,
    device: Device | None = None,
    p_value: float | None = None,
    sigma: float | None = None,
    power: float | None = None,
    method: methods.MethodName = methods.DEFAULT,
    setting_bias: float = 0.0,
    rate: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Plan:
    """Finds the shots that a device needs to show a violation, and fixes how to analyse them.

    Args:
        test: The test to plan.
        noise: The device's imperfections.
        device: Compiles for this device first, so that gate errors act on each of its pulses.
        p_value: The p-value to reach, with each party drawing its settings uniformly at random.
            If neither this nor `sigma` is given, 10⁻⁶.
        sigma: Instead, the standard errors by which the value shall exceed the bound, with a fixed
            number of shots for each needed combination (Neyman's allocation).
        power: The chance of reaching the goal: by default 0.9 for a p-value, and 0.5 for `sigma`,
            which makes that the expected excess.
        method: "betting", "binomial", "bentkus" or "pbr".
        setting_bias: How far each of a party's probabilities of the settings may be off in any
            trial. The analysis allows for that, which takes more shots.
        rate: Trials per second, to turn shots into time.
        time_limit: The seconds that the solver may take before its proved upper end is used.

    Returns:
        A plan. If the noise leaves no violation, its `shots` is None, and its `advice` says what
        must improve.

    Raises:
        InputError: If the goal is invalid, or the method does not suit it or the test.
    """
    goal = Goal(p_value, sigma, power, method, setting_bias, rate)
    return goal.plan(on_device(test, device), noise, time_limit)


class Goal:
    """What an experiment shall achieve, checked before any work is done."""

    def __init__(
        self,
        p_value: float | None,
        sigma: float | None,
        power: float | None,
        method: str,
        setting_bias: float,
        rate: float | None,
    ) -> None:
        if sigma is not None and p_value is not None:
            raise InputError(f"plan for either {option('p_value')} or {option('sigma')}, not both")
        self.sigma = None if sigma is None else checks.positive("sigma", sigma)
        self.power = (
            (0.9 if sigma is None else 0.5) if power is None else checks.real("power", power)
        )
        if not 0.01 <= self.power <= 0.999:
            raise InputError(f"{option('power')} must lie between 0.01 and 0.999, not {power}")
        self.rate = None if rate is None else checks.positive("rate", rate)
        if self.rate is not None and self.rate < 1e-12:
            raise InputError(
                f"{option('rate')} is in trials per second, and {rate} is too low to mean that"
            )
        self.kind = methods.named(method)
        self.setting_bias = checks.probability("setting_bias", setting_bias)
        if sigma is None:
            p_value = DEFAULT_P_VALUE if p_value is None else p_value
            self.alpha = checks.probability("p_value", p_value, strict=True)
        elif self.kind.is_exact_tail or setting_bias:
            what = option("setting_bias") if setting_bias else method
            raise InputError(f"{what} needs settings drawn at random: plan it for a p-value")
        else:
            self.alpha = DEFAULT_ALPHA

    def plan(self, test: BellTest, noise: Noise | None, time_limit: float) -> Plan:
        bounds = bound(checked_test(test), no_signalling=False, time_limit=time_limit)
        return _with_thresholds(self.size(test, checked_noise(noise), bounds))

    def size(self, test: BellTest, noise: Noise, bounds: Bounds) -> Plan:
        """Returns the plan, without its thresholds and advice."""
        inequality, upper = recorded_inequality(test, noise), bounds.local.upper
        model = probabilities(test, noise)
        kept = kept_share(noise, inequality.parties)
        expected = inequality.value(model)
        drawn = layout.uniform_settings(inequality.settings) if self.sigma is None else None
        protocol = self.kind(alpha=self.alpha, settings_drawn=drawn, setting_bias=self.setting_bias)

        split = None
        if self.sigma is not None and expected > upper:
            excess = np.clip(self.sigma + scipy.special.ndtri(self.power), 1e-9, 1e100)
            split = _neyman_allocation(inequality, model, (expected - upper) / excess, kept)
            if split is not None:
                protocol = protocol.tuned(inequality, upper, model, split / split.sum())
        elif drawn is not None and (expected > upper or protocol.uses_prediction):
            protocol = protocol.tuned(inequality, upper, model, drawn)
            forecast = Forecast(Judge(test, protocol, bounds, inequality), model, drawn, kept)
            shots = forecast.shots_for(self.power)
            split = None if shots is None else _rounded(shots * drawn, shots)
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


def _with_thresholds(sized: Plan) -> Plan:
    thresholds = Thresholds(sized.test, sized.noise, sized.bounds.local.upper)
    advice = []
    if sized.shots is None:
        advice = thresholds.advice() if sized.margin <= 0 else ["It would take over 10^16 shots."]
        if sized.margin > 0 and sized.setting_bias:
            advice = [
                "The allowed bias of the settings uses up the margin: lower it, or the noise."
            ]
    return dataclasses.replace(
        sized,
        critical_visibility=thresholds.critical("visibility"),
        critical_efficiency=thresholds.critical("efficiency"),
        advice=tuple(advice),
    )


def _neyman_allocation(
    inequality: Inequality, model: np.ndarray, target_error: float, kept: float
) -> np.ndarray | None:
    """Gives each combination shots in proportion to its spread, to reach a standard error."""
    needed = inequality.needed
    spreads = deviations(inequality.coefficients, model) * needed / target_error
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
