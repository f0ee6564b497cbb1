"""Actions on the work that hires have done."""

import datetime as dt
from dataclasses import dataclass
from functools import partial

from budgetmech.actions.base import (
    Action,
    Failure,
    Remark,
    Show,
    pays_itself,
    require_reason,
    spell_command,
)
from budgetmech.config.loading import Config
from budgetmech.errors import LASTING_ERRORS, InputError
from budgetmech.ledger.catalog import open_days
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.log.closing import CloseResult, close_hires
from budgetmech.ledger.log.reading import LogResult, WorkLog
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.result import DayConflictError


@dataclass(frozen=True)
class ReadLog(Action[LogResult | None]):
    """Take in what is new in a market's work log, if it has one, and settle nothing."""

    market: str

    def do(self, config: Config, author: Author, show: Show) -> LogResult | None:
        return WorkLog(config, self.market, author=author).read()

    def command(self) -> str:
        return spell_command("check", market=self.market)


@dataclass(frozen=True)
class SettleWork(Action[None]):
    """Read a market's log, and record what the accepted work of some days has earned.

    It shows a result or a `Failure` for each day, and goes on past those that fail.

    Attributes:
        dates: The business dates of the hires, in order. None stands for every open day.
        correction: The reason for accepting a report that is late, or less work than was paid.
        forget: The name of a file of the log. All that was read of it is taken back first.
        accept_overspend: Pay for late work though its campaign's budget has too little left.
    """

    market: str
    dates: tuple[dt.date, ...] | None = None
    correction: str | None = None
    forget: str | None = None
    accept_overspend: bool = False

    def __post_init__(self) -> None:
        require_reason(self.correction, "A correction", "Say what was wrong.")
        if self.forget is not None and not (self.forget and self.correction):
            raise InputError(
                "To forget a file, give its name and a reason: --forget FILE --correct REASON."
            )

    def sends_money(self, config: Config) -> bool:
        periods = config.markets[self.market].periods if self.market in config.markets else {}
        has_work = any(settings.delivery for settings in periods.values())
        return has_work and pays_itself(config, self.market)

    def do(self, config: Config, author: Author, show: Show) -> None:
        log = WorkLog(config, self.market, correction=self.correction, author=author)
        try:
            if result := log.read(self.forget):
                show(result)
        except LASTING_ERRORS as error:  # it stops no day that has a dated report
            if self.forget:
                raise
            show(Failure(self.market, None, error))
        dates = self.dates
        if dates is None:
            dates = tuple(open_days(config, [self.market]).get(self.market, ()))
        for date in dates:
            try:
                self._settle(config, date, log, author, show)
            except LASTING_ERRORS as error:
                # One worker's conflict must not keep everyone else's pay from its sign-off.
                if isinstance(error, DayConflictError) and error.finished:
                    show(error.finished)
                show(Failure(self.market, date, error))
        if others := ", ".join(str(date) for date in log.changed_dates() if date not in dates):
            show(Remark(f"{self.market}: the log also has changes for {others}. Settle those too."))

    def _settle(
        self, config: Config, date: dt.date, log: WorkLog, author: Author, show: Show
    ) -> None:
        """Settle a day, and once more if withdrawn work has left its room to a waiting task."""
        before = log.entries_added
        settle = partial(settle_day, config, self.market, date, log=log, author=author)
        settle = partial(settle, correction=self.correction, accept_overspend=self.accept_overspend)
        show(result := settle())
        if result.status == "published" and date in log.changed_dates(before):
            show(settle())

    def command(self) -> str:
        first, *later = self.dates or [None]
        last = later[-1] if later else None
        return spell_command(
            "settle",
            market=self.market,
            date=first,
            to=last,
            correct=self.correction,
            forget=self.forget,
            accept_overspend=self.accept_overspend,
        )


@dataclass(frozen=True)
class CloseHires(Action[CloseResult]):
    """End the part of some hires that has not been worked. What was done before is still paid.

    Attributes:
        dates: The business dates of the hires, in order.
        workers: Whose hires end. With none, everyone's do.
    """

    market: str
    dates: tuple[dt.date, ...]
    workers: tuple[str, ...]
    reason: str

    def __post_init__(self) -> None:
        require_reason(self.reason, "Closing", "Say why these hires end.")

    def do(self, config: Config, author: Author, show: Show) -> CloseResult:
        return close_hires(config, self.market, self.dates, self.workers, self.reason, author)

    def command(self) -> str:
        first, *later = self.dates
        days = {"date": first, "to": later[-1] if later else None}
        workers = {"worker": self.workers}
        return spell_command("close", market=self.market, **days, **workers, reason=self.reason)
