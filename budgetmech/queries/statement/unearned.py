"""Which part of the promised pay can no longer be earned, and how much of it was rejected."""

from dataclasses import dataclass, field
from threading import Lock

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table, one_chunk, to_numpy
from budgetmech.config.loading import Config
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.days.delivery import earnings, has_lapsed, terms_in_force
from budgetmech.ledger.log.advancing import last_days
from budgetmech.ledger.log.endings import Ending, states_by
from budgetmech.ledger.log.fates import UNJUDGED, Fate, day_number
from budgetmech.ledger.log.state import LogState


@dataclass
class Unearned:
    """Asks each market's log, which it opens once, about the hires of published days.

    Its tables have a row for each hire, sorted by `worker_id`, and amounts in minor units.
    """

    config: Config
    _logs: dict[str, LogState] = field(default_factory=dict)
    _lock: Lock = field(default_factory=Lock)

    def ended_early(self, day: DayAccount) -> pa.Table | None:
        """Return what has `lapsed` of each hire, unless the due date alone decides that.

        A hire may be closed or replaced before it. And work that awaits its review or its
        settlement has not lapsed after it.
        """
        if (log := self._log_of(day)) is None:
            return None
        date, hire = day_number(day.book.date), log.head.hires[str(day.book.date)]
        is_replaced = last_days(log.head.hires)[date] < day_number(self.config.today())
        if has_lapsed(self.config, day):
            own = log.head.work.get(str(day.book.date))
            is_owed = own and own.changed > own.settled
            if not (is_owed or _has_any(log, day, *UNJUDGED)):
                return None
        elif not (hire.closings or is_replaced):
            return None
        states = self._states(log, day)
        has_ended = strings.flags(one_chunk(states["has_ended"]))
        has_ended &= to_numpy(states["ending"]) != Ending.VOIDED
        lapsed = to_numpy(states["payment_minor"]) - _worth(states, "accepted", "awaiting")
        return make_table(worker_id=states["worker_id"], lapsed=lapsed * has_ended)

    def rejected(self, day: DayAccount) -> pa.Table | None:
        """Return each hire's `rejected_tasks`, and what they would have earned as `rejected`."""
        log = self._log_of(day)
        if not (log and _has_any(log, day, Fate.REJECTED, Fate.WITHDRAWN)):
            return None
        states = self._states(log, day)
        without = _worth(states, "accepted", "awaiting")
        return make_table(
            worker_id=states["worker_id"],
            rejected_tasks=states["rejected"],
            rejected=_worth(states, "accepted", "awaiting", "rejected") - without,
        )

    def _log_of(self, day: DayAccount) -> LogState | None:
        """Return the log that pays a day, if it has seen the day's hires in force."""
        terms, market = terms_in_force(self.config, day), day.book.market
        if not (terms and terms.log and day.clearing):
            return None
        with self._lock:
            if market not in self._logs:
                self._logs[market] = LogState.latest(self.config.output, market)
            hire = self._logs[market].head.hires.get(str(day.book.date))
        is_seen = hire and hire.takes_log and hire.revision == day.clearing.entry.revision
        return self._logs[market] if is_seen else None

    def _states(self, log: LogState, day: DayAccount) -> pa.Table:
        dates, today = [day.book.date], self.config.today()
        return states_by(log, log.head.hires, lambda _: day.voided, dates, today)


def _has_any(log: LogState, day: DayAccount, *fates: Fate) -> bool:
    """Say whether work that was done while a day's hires were open has any of these fates."""
    first = day_number(day.book.date)
    return bool(log.dates_with(fates, first, last_days(log.head.hires)[first]))


def _worth(states: pa.Table, *counts: str) -> Ints:
    """Return what the tasks in some columns would earn each hire together."""
    tasks = np.sum([to_numpy(states[name]) for name in counts], axis=0)
    return earnings(states.append_column("allocation", states["hired"]), tasks)
