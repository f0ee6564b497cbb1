"""`budgetmech settle`: pays for the work that a day's report, or a market's log, has accepted."""

import argparse
import datetime as dt
from dataclasses import dataclass, field

from budgetmech.actions.base import Failure, Shown
from budgetmech.actions.work import SettleWork
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import (
    add_dry_run_argument,
    add_range_arguments,
    read_range,
)
from budgetmech.cli.output import report
from budgetmech.cli.sign_off import add_sign_off_arguments, answer, is_answer
from budgetmech.config.loading import load_config
from budgetmech.errors import BudgetmechError, InputError, PaidAtOnceError
from budgetmech.ledger.catalog import markets_of_range


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `settle`."""
    add_range_arguments(parser, required=False)
    add_dry_run_argument(parser)
    parser.add_argument(
        "--correct",
        metavar="REASON",
        help="Accept a report that is late, or take back pay for work that is not accepted.",
    )
    parser.add_argument(
        "--forget",
        metavar="FILE",
        help="Take back every version of this file of the log that was read, and then read the "
        "folder as it is. It needs one --market, and --correct.",
    )
    parser.add_argument(
        "--accept-overspend",
        action="store_true",
        help="Pay for late work though its campaign's budget has too little left, or for work "
        "whose earlier pay was written off.",
    )
    add_sign_off_arguments(parser, "settlement")


def run(arguments: argparse.Namespace) -> int:
    """Read the logs and settle the days, by default all open ones. Or answer a settlement."""
    corrects_days = arguments.correct is not None and arguments.forget is None
    if arguments.date is None and (arguments.to or corrects_days or is_answer(arguments)):
        raise InputError("Add --date. Only the open days are settled without it.")
    dates = read_range(arguments) if arguments.date is not None else []
    config = load_config(arguments.config)
    markets = markets_of_range(config, dates or [dt.date.min, dt.date.max], arguments.markets)
    if arguments.forget is not None and (len(markets) != 1 or is_answer(arguments)):
        raise InputError("--forget takes one --market, and cannot go with a sign-off.")
    if is_answer(arguments):
        return answer(arguments, config, markets, dates, "settlement")
    terminal = _OfSettling.of(config, arguments)
    terminal.is_one_day = bool(arguments.markets) and len(dates) == 1
    options = arguments.correct, arguments.forget, arguments.accept_overspend
    code = terminal.perform_each(
        (market, SettleWork(market, tuple(dates) or None, *options)) for market in markets
    )
    why = "no market is paid on delivery for these dates"
    if not (terminal.has_shown or code):
        report(f"Nothing to settle: {why if dates else 'no day is open'}.")
    return code


@dataclass
class _OfSettling(Terminal):
    """Gives an error once, and passes over days that were paid at once unless one was asked for."""

    is_one_day: bool = False
    has_shown: bool = False
    errors: list[BudgetmechError] = field(default_factory=list)

    def show(self, done: Shown) -> None:
        if isinstance(done, Failure):
            is_passed_over = isinstance(done.error, PaidAtOnceError) and not self.is_one_day
            if is_passed_over or done.error in self.errors:
                return
            self.errors.append(done.error)
        self.has_shown = True
        super().show(done)
