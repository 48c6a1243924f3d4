"""A run that is judged as its trials arrive."""

import math
from typing import Any

import numpy as np

from qudit_bell.analysis import tails
from qudit_bell.analysis.analyze import report_on
from qudit_bell.analysis.judge import Judge
from qudit_bell.analysis.order import TrialOrder
from qudit_bell.analysis.reporting.report import Report
from qudit_bell.core import checks
from qudit_bell.core.errors import InputError
from qudit_bell.model import tensors
from qudit_bell.model.counts import Counts
from qudit_bell.model.subject import Subject

_BLOCKS = 32
_CELLS_IN_A_HISTORY = 10**7


class Monitor:
    """Takes the trials of a sequential plan in time order, and says when to stop.

    `Plan.monitor` makes one. It ignores trials after the one at which it said to stop.

    >>> import qudit_bell as qb
    >>> monitor = qb.plan(qb.chsh(), sequential=True).monitor()
    >>> monitor.add(settings=(0, 1), outcomes=(1, 1))
    False
    """

    def __init__(self, _subject: Subject, _judge: Judge, _cap: int) -> None:
        self._subject, self._judge, self._cap = _subject, _judge, _cap
        protocol, shape = _judge.protocol, _judge.inequality.coefficients.shape
        self._alpha = protocol.alpha
        self._drawn = protocol.shares(np.ones(_judge.inequality.settings))
        scoring, returns = _judge.scoring(self._drawn), np.zeros(shape)
        returns[scoring.used] = scoring.scores.reshape(returns[scoring.used].shape)
        self._gains = tails.log_gains(returns.ravel(), protocol.stakes)
        self._wealths, self._shots = np.zeros(len(protocol.stakes)), 0
        self._blocks: list[np.ndarray] = []
        self._block_length = block_length(_cap, returns.size)
        self._order = TrialOrder(shape, tensors.column_names(_judge.inequality.parties))

    @property
    def shots(self) -> int:
        """The number of trials that count."""
        return self._shots

    @property
    def log10_p(self) -> float:
        """The decimal logarithm of the p-value so far."""
        return float(tails.from_wealths(self._wealths)) / math.log(10) + 0.0

    @property
    def should_stop(self) -> bool:
        """Whether the evidence suffices, or the plan's cap is reached. `report` says which."""
        return self._shots >= self._cap or bool(suffices(self._wealths, self._alpha))

    @property
    def counts(self) -> Counts:
        """The trials that count, with their order."""
        table = sum(self._blocks, np.zeros(self._judge.inequality.coefficients.shape, np.int64))
        order = self._order.findings()
        return Counts(
            table,
            history=self._blocks if order.is_timed else (),
            in_blocks=order.in_blocks,
            sequential=True,
            postselected=self._subject.missed == "discard",
            misses_apart=self._subject.missed == "own",
            misses_counted_as=self._subject.misses_counted_as,
            notes=order.notes,
            warnings=order.warnings,
        )

    def add(self, settings: Any, outcomes: Any) -> bool:
        """Takes one trial, or several in the order in which they were taken.

        Args:
            settings: Each party's setting, counted from 0, or an array with a row for each trial.
            outcomes: Each party's outcome, likewise.

        Returns:
            Whether to stop.

        Raises:
            InputError: If a trial does not fit the test, or the plan never draws its settings.
                None of the trials is then taken.
        """
        cells = self._cells(settings, outcomes)
        while len(cells) and not self.should_stop:
            left_in_block = self._block_length - self._shots % self._block_length
            room = min(left_in_block, self._cap - self._shots)
            wealths = self._wealths + np.cumsum(self._gains[cells[:room]], axis=0)
            stops = np.flatnonzero(suffices(wealths, self._alpha))
            taken = int(stops[0]) + 1 if stops.size else len(wealths)
            np.add.at(self._open_block().reshape(-1), cells[:taken], 1)
            self._order.extend(np.array(np.unravel_index(cells[:taken], self._blocks[-1].shape)))
            self._wealths, self._shots = wealths[taken - 1], self._shots + taken
            cells = cells[taken:]
        return self.should_stop

    def report(self) -> Report:
        """Judges the trials so far. Only this checks that the settings follow the plan.

        Returns:
            The report, as `Plan.analyze` gives it.

        Raises:
            InputError: If there are no trials, or they contradict how the plan draws its settings.
        """
        return report_on(self.counts, self._subject, self._judge)

    def _open_block(self) -> np.ndarray:
        if self._shots >= len(self._blocks) * self._block_length:
            self._blocks.append(np.zeros(self._judge.inequality.coefficients.shape, np.int64))
        return self._blocks[-1]

    def _cells(self, settings: Any, outcomes: Any) -> np.ndarray:
        inequality = self._judge.inequality
        columns: list[np.ndarray] = []
        for name, labels, counts in (
            ("settings", settings, inequality.settings),
            ("outcomes", outcomes, inequality.outcomes),
        ):
            rows = np.atleast_2d(checks.numeric_array(name, labels))
            if rows.shape[1:] != (len(counts),) or (columns and len(rows) != len(columns[0])):
                raise InputError(f"{name} needs {len(counts)} numbers for each trial, one a party")
            unfit = ((rows < 0) | (rows >= counts) | (rows % 1 != 0)).any(axis=1)
            if unfit.any():
                raise InputError(
                    f"the {name} {tuple(rows[unfit][0].tolist())} do not fit the test, whose "
                    f"parties have {' and '.join(map(str, counts))} of them, counted from 0"
                )
            columns += list(rows.T.astype(np.int64))
        combinations = tuple(columns[: inequality.parties])
        if not self._drawn[combinations].all():
            never = np.zeros(self._drawn.shape, dtype=bool)
            never[combinations] = self._drawn[combinations] == 0
            raise InputError(f"the plan never draws {tensors.describe_settings(never)}")
        return np.ravel_multi_index(tuple(columns), inequality.coefficients.shape)

    def __repr__(self) -> str:
        return f"<Monitor after {self._shots:,} of at most {self._cap:,} kept trials>"


def suffices(log_wealths: np.ndarray, alpha: float) -> np.ndarray:
    """Whether the bets along the last axis have won enough to stop."""
    # The margin keeps the report, which sums in another order, on the same side.
    return tails.log_mean(log_wealths) >= 1e-9 - math.log(alpha)


def block_length(cap: int, cells: int) -> int:
    """Returns how many trials of a sequential run go into each block of its history."""
    return math.ceil(cap / min(max(_CELLS_IN_A_HISTORY // cells, 1), _BLOCKS))
