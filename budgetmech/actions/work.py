"""Actions on the work that hires have done."""

import datetime as dt
from dataclasses import dataclass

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
from budgetmech.errors import LASTING_ERRORS
from budgetmech.ledger.catalog import open_days
from budgetmech.ledger.days.settling import settle_day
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
    """

    market: str
    dates: tuple[dt.date, ...] | None = None
    correction: str | None = None

    def __post_init__(self) -> None:
        require_reason(self.correction, "A correction", "Say what was wrong.")

    def sends_money(self, config: Config) -> bool:
        return pays_itself(config, self.market)

    def do(self, config: Config, author: Author, show: Show) -> None:
        log = WorkLog(config, self.market, correction=self.correction, author=author)
        try:
            if result := log.read():
                show(result)
        except LASTING_ERRORS as error:  # it stops no day that has a dated report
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
        before, options = log.entries_added, {"correction": self.correction}
        show(result := settle_day(config, self.market, date, log=log, author=author, **options))
        if result.status == "published" and date in log.changed_dates(before):
            show(settle_day(config, self.market, date, log=log, author=author, **options))

    def command(self) -> str:
        first, *later = self.dates or [None]
        last = later[-1] if later else None
        return spell_command(
            "settle", market=self.market, date=first, to=last, correct=self.correction
        )
