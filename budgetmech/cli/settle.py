"""`budgetmech settle`: pays for the work that a day's report, or a market's log, has accepted."""

import argparse
import datetime as dt
from dataclasses import dataclass, field
from typing import Any

from budgetmech.cli.day_options import (
    add_dry_run_argument,
    add_range_arguments,
    for_each_day,
    read_range,
)
from budgetmech.cli.output import report
from budgetmech.cli.sign_off import add_sign_off_arguments, answer, is_answer, report_result
from budgetmech.config.loading import Config, load_config
from budgetmech.ledger.catalog import markets_of_range
from budgetmech.ledger.days.delivery import configured_terms
from budgetmech.ledger.days.settling import PaidAtOnceError, settle_day
from budgetmech.ledger.log.reading import WorkLog
from budgetmech.ledger.result import DayConflictError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `settle`."""
    add_range_arguments(parser)
    add_dry_run_argument(parser)
    parser.add_argument(
        "--correct",
        metavar="REASON",
        help="Accept a report that is late, or take back pay for work that is not accepted.",
    )
    add_sign_off_arguments(parser, "settlement")


def run(arguments: argparse.Namespace) -> int:
    """Read the logs and settle the days, or answer a waiting settlement."""
    dates, config = read_range(arguments), load_config(arguments.config)
    markets = markets_of_range(config, dates, arguments.markets)
    if is_answer(arguments):
        return answer(arguments, config, markets, dates, of_settlement=True)
    command = _Command(config, arguments, is_one_day=bool(arguments.markets) and len(dates) == 1)
    codes = [
        code
        for market in markets
        for code in (
            for_each_day([market], dates[:1], command.read_log),
            for_each_day([market], dates, command.settle),
        )
    ]
    for market, log in command.logs.items():
        if others := [str(date) for date in log.changed_dates() if date not in dates]:
            report(f"{market}: the log also has changes for {', '.join(others)}. Settle those too.")
    if command.passed_over == len(markets) * len(dates):
        report("Nothing to settle: no market is paid on delivery for these dates.")
    return min(filter(None, codes), default=0)


@dataclass
class _Command:
    config: Config
    arguments: argparse.Namespace
    is_one_day: bool
    logs: dict[str, WorkLog] = field(default_factory=dict)
    passed_over: int = 0

    @property
    def options(self) -> dict[str, Any]:
        return {"dry_run": self.arguments.dry_run, "correction": self.arguments.correct}

    def read_log(self, market: str, _: dt.date) -> None:
        self.logs[market] = WorkLog(self.config, market, **self.options)
        if result := self.logs[market].read():
            report(result)

    def settle(self, market: str, date: dt.date) -> None:
        if market not in self.logs:
            return  # the reason has been given
        log, terms = self.logs[market], configured_terms(self.config, market, date)
        if log.failure and terms and terms.log:
            return  # the reason has been given
        try:
            before = log.entries_added
            result = settle_day(self.config, market, date, log=log, **self.options)
            report_result(result)
            # Withdrawn work has left its room to a task that was waiting.
            if result.status == "published" and date in log.changed_dates(before):
                report_result(settle_day(self.config, market, date, log=log, **self.options))
        except DayConflictError as conflict:
            if conflict.finished:
                report_result(conflict.finished)
                conflict.finished = None
            raise
        except PaidAtOnceError:
            if self.is_one_day:
                raise
            self.passed_over += 1
