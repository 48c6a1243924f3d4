"""A plan in words."""

import math
from typing import Any

import numpy as np

from qudit_bell.analysis import product_draws
from qudit_bell.analysis.reporting.report import describe_p
from qudit_bell.core.display import Summary, duration, number
from qudit_bell.model import tensors
from qudit_bell.planning import caveats
from qudit_bell.simulation import noise as noise_model

_MOST_SETTINGS_SHOWN = 24

Plan = Any  # The class imports this module.


def describe_goal(*plans: Plan) -> str:
    first, names = plans[0], {plan.method for plan in plans}
    if first.sigma:
        return f"{first.sigma:g} sigma"
    return f"p <= {first.p_value:g} by {first.method if len(names) == 1 else 'the best method'}"


def summary(plan: Plan, on_choice: list[str], typical_log_p: float | None) -> Summary:
    rows = [("goal", f"{describe_goal(plan)}, with power {plan.power:g}")]
    rows += [] if plan.shots is None else _size_rows(plan)
    if plan.device is not None:
        pulses = f"{plan.entanglers:,} two-qudit and up to {plan.pulses:,} one-qudit, per shot"
        rows += [("device", str(plan.device)), ("pulses", pulses)]
    is_unequal = np.ptp(plan.noise.efficiency) > 0 and plan.critical_efficiency is not None
    rows += [
        ("noise", noise_model.describe(plan.noise)),
        ("expected value", number(plan.expected_value)),
        ("local bound", plan.bounds.local.describe()),
        ("margin", number(plan.margin)),
        ("critical visibility", number(plan.critical_visibility)),
        ("critical efficiency", number(plan.critical_efficiency) + " (if equal)" * int(is_unequal)),
    ]
    remarks = [*on_choice, *plan.advice, *plan.bounds.caveats()]
    remarks += caveats.of_plan(plan)
    if typical_log_p is not None:
        typical = describe_p(typical_log_p / math.log(10))
        remarks.append(
            f"Sigma is not a p-value: this split typically gives p = {typical}. "
            "To earn a verdict, plan for a p-value."
        )
    elif plan.shots and plan.margin <= 0:
        remarks.append(
            "The test's own inequality is not violated, but pbr finds one that is. The margin and "
            "the critical values above refer to the test's own."
        )
    elif plan.advice and plan.margin <= 0:
        remarks.append(
            "This advice is for the test's own inequality. The method pbr chooses another, and may "
            "tolerate more noise."
        )
        remarks.append("Another state or other measurements may violate: `design` looks for them.")
    if (
        plan.shots
        and tensors.is_uneven(plan.settings_drawn)
        and not plan.settings_drawn[plan.inequality.needed].all()
    ):
        remarks.append("Some settings are never drawn, so the Bell value will not be estimated.")
    if plan.shots and plan.setting_bias:
        remarks.append("The shots allow for the bias; the margin and critical values do not.")
    if plan.noise.discard_missed:
        remarks.append("Shots count all attempts. Discarding the misses assumes fair sampling.")
    return Summary(f"Plan for {plan.test.name}", rows, remarks=remarks)


def _size_rows(plan: Plan) -> list[tuple[str, str]]:
    shots, time = f"{plan.shots:,}", "" if plan.seconds is None else duration(plan.seconds)
    if plan.sequential:
        shots = f"{plan.expected_shots:,} expected, and at most {shots}"
        time = time and f"{duration(plan.expected_shots / plan.rate)} expected, and at most {time}"
    rows = [("shots", shots), ("settings", _describe_split(plan))]
    own = (
        product_draws.of_each_party(plan.settings_drawn)
        if tensors.is_uneven(plan.settings_drawn)
        else None
    )
    for party, chances in enumerate(own or ()):
        shown = ", ".join(f"{chance:.4g}" for chance in chances[:_MOST_SETTINGS_SHOWN])
        more = ", ..." * (len(chances) > _MOST_SETTINGS_SHOWN)
        rows.append((f"chances, party {party}", shown + more))
    rows += [("setting bias", f"{plan.setting_bias:g}")] if plan.setting_bias else []
    return rows + ([("time", time)] if time else [])


def _describe_split(plan: Plan) -> str:
    used, drawn = plan.shots_per_setting[plan.shots_per_setting > 0], plan.settings_drawn
    if drawn is None:
        return f"fixed: {used.min():,} to {used.max():,} in each of {used.size} combinations"
    means = (plan.expected_shots * end(drawn[drawn > 0]) for end in (min, max))
    each = " to ".join(dict.fromkeys(f"{mean:,.{int(mean < 3)}f}" for mean in means))
    return f"drawn at random: about {each} shots in each of {np.count_nonzero(drawn)} combinations"
