"""Everything about an analysis that must be fixed before the data are seen."""

import abc
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from qudit_bell.analysis import bias, product_draws
from qudit_bell.analysis.references import Reference
from qudit_bell.analysis.scores import Scoring
from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.core.remarks import Remark
from qudit_bell.core.spelling import option
from qudit_bell.model.counts import Counts
from qudit_bell.model.inequality import Inequality

DEFAULT_ALPHA = 0.05

# Steps of √2 cost at most 3% of the best growth rate; each doubling of the list costs a factor 2.
DEFAULT_STAKES = (0.99, 0.9, *(2 ** (-step / 2) for step in range(1, 35)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Protocol(abc.ABC):
    """A method with its parameters. Each module in `methods` has one subclass.

    Any stakes, shifts and ratios give a valid p-value: a poor choice only costs power.

    Attributes:
        method: The method's name, which is its module's.
        allows_bias: Whether its scores pass through `allowing_bias`. If not, a bias is refused.
        is_bet: Whether its p-value is `tails.betting`, which allows stopping at any time.
        is_exact_tail: Whether it needs settings drawn at random, and a fixed number of trials.
        uses_prediction: Whether it scores trials by a prediction, and not by the inequality.
        reference: The work that a methods paragraph cites for it.
        alpha: The p-value at or below which a violation is claimed.
        settings_drawn: The declared distribution of the settings, or None for stable devices.
        setting_bias: How far each of a party's probabilities may be from the declared one.
        sequential: Whether the run is to stop as soon as the p-value reaches `alpha`.
        stakes: The shares of its wealth that each bet risks on a trial. Their wealths are averaged.
        shifts: Constants that are added to the combinations, to lower the variance.
        ratios: The likelihood ratios of a prediction. Without them, they are learnt.
        seed: The seed of the shuffle from which they are learnt.
    """

    method: ClassVar[str]
    allows_bias: ClassVar[bool] = False
    is_bet: ClassVar[bool] = False
    is_exact_tail: ClassVar[bool] = False
    uses_prediction: ClassVar[bool] = False
    reference: ClassVar[Reference | None] = None

    alpha: float = DEFAULT_ALPHA
    settings_drawn: np.ndarray | None = None
    setting_bias: float = 0.0
    sequential: bool = False
    stakes: Sequence[float] = DEFAULT_STAKES
    shifts: np.ndarray | None = None
    ratios: np.ndarray | None = None
    seed: int = 0

    def __init_subclass__(cls) -> None:
        cls.method = cls.__module__.rpartition(".")[2]
        # A subclass that scores in its own way has to say for itself that it allows for a bias.
        if "scoring" in vars(cls) and "allows_bias" not in vars(cls):
            cls.allows_bias = False

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            alpha=checks.probability("alpha", self.alpha, strict=True),
            seed=checks.integer("seed", self.seed, minimum=0),
            stakes=tuple(checks.probability("a stake", s, strict=True) for s in self.stakes),
            sequential=checks.flag("sequential", self.sequential),
            setting_bias=checks.probability("setting_bias", self.setting_bias),
            settings_drawn=_checked_array("settings_drawn", self.settings_drawn),
            shifts=_checked_array("shifts", self.shifts),
            ratios=_checked_array("ratios", self.ratios),
        )
        if not self.stakes:
            raise InputError("a bet needs at least one stake")
        if self.ratios is not None and self.ratios.min() <= 0:
            raise InputError("likelihood ratios must be positive")
        if self.setting_bias and not self.allows_bias:
            raise InputError(
                f"the method {self.method} cannot allow for {option('setting_bias')}",
                options=["method", "setting_bias"],
            )
        if self.sequential and not (self.is_bet and self.settings_drawn is not None):
            raise InputError(
                f"{option('sequential')} needs settings drawn at random, and a method that may "
                "stop at any time: betting or pbr",
                options=["sequential", "method"],
            )
        if self.settings_drawn is not None:
            bias.check(self.settings_drawn, self.setting_bias)
        elif self.is_exact_tail or self.setting_bias:
            what = f"the method {self.method}" if self.is_exact_tail else option("setting_bias")
            raise InputError(
                f"{what} holds only if the settings were drawn at random: declare how with "
                f"{option('settings_drawn')}, simulate with {option('shots')}, or plan for a "
                f"p-value{'; or use betting' if self.is_exact_tail else ''}",
                options=["method" if self.is_exact_tail else "setting_bias"],
            )

    @abc.abstractmethod
    def scoring(self, inequality: Inequality, bound: float, settings: np.ndarray) -> Scoring:
        """Scores trials to test "the value is at most `bound`", given the settings' shares."""

    def tuned(
        self, inequality: Inequality, bound: float, model: np.ndarray, settings: np.ndarray
    ) -> Self:
        """Returns the protocol with the parameters that suit a model's probabilities."""
        return self

    @classmethod
    def promising_draws(cls, inequality: Inequality, model: np.ndarray) -> list[np.ndarray]:
        """Returns distributions of settings that may need fewer shots than the uniform one."""
        return [product_draws.quietest(inequality, model, caution) for caution in (0.02, 1)]

    def evidence(
        self, counts: Counts, inequality: Inequality, scoring: Scoring
    ) -> tuple[np.ndarray, Inequality | None]:
        """Returns log p as `running_tallies` go, and the method's own inequality of bound 1."""
        log_ps = scoring.log_p(scoring.running_tallies(counts), scoring.scores)
        return log_ps, scoring.own_inequality

    def needs_order(self) -> bool:
        """Whether a declared draw is of use only together with the order of the trials."""
        return False

    def needs_fixed_length(self) -> bool:
        """Whether the number of trials must not depend on the outcomes."""
        return self.settings_drawn is None or not self.is_bet or self.needs_order()

    def in_words(self, counts: Counts) -> str:
        """Completes the sentence "The p-value of local models is …" of a methods paragraph."""
        return f"that of the method {self.method}"

    def assumptions(self, counts: Counts) -> list[Remark]:
        """Returns what the p-value rests on, beyond what every verdict does."""
        if self.settings_drawn is None:
            assumed = [Remark("devices without drift or memory", code="stable-devices")]
        else:
            assumed = [Remark("fresh random settings in each trial", code="random-settings")]
            assumed.append(bias.assumption(self.setting_bias))
            if counts.settings_drawn is None and not counts.history:
                text = "a run that was not measured in blocks, which a table cannot show"
                assumed.append(Remark(text, code="not-in-blocks"))
        if self.needs_fixed_length():
            text = "a number of trials that did not depend on the outcomes"
            assumed.append(Remark(text, code="fixed-length"))
        return assumed

    def shares(self, totals: np.ndarray) -> np.ndarray:
        """The distribution of settings that trials are scored under: declared, else observed."""
        return totals / totals.sum() if self.settings_drawn is None else self.settings_drawn

    def allowing_bias(self, scores: np.ndarray, limit: float, used: np.ndarray) -> np.ndarray:
        """Lowers scores so that their local mean keeps within `limit` under the allowed bias."""
        if self.settings_drawn is None or not self.setting_bias:
            return scores
        return bias.discounted(scores, limit, self.settings_drawn, self.setting_bias, used)

    def to_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {"method": self.method}
        for name, value in asdict(self).items():
            # Version 1 has neither of these keys, so they are written only if they are set.
            if name not in ("setting_bias", "sequential") or value:
                record[name] = value.tolist() if isinstance(value, np.ndarray) else value
        return record


def _checked_array(name: str, array: np.ndarray | None) -> np.ndarray | None:
    if array is None:
        return None
    return checks.read_only(checks.numeric_array(name, array), np.float64)
