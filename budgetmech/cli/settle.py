"""`budgetmech settle`: pays for the work that a day's report, or a market's log, has accepted."""

import argparse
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
    add_range_arguments(parser)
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
        help="Pay for late work though its campaign's budget has too little left.",
    )
    add_sign_off_arguments(parser, "settlement")


def run(arguments: argparse.Namespace) -> int:
    """Read the logs and settle the days, or answer a waiting settlement."""
    dates, config = read_range(arguments), load_config(arguments.config)
    markets = markets_of_range(config, dates, arguments.markets)
    if arguments.forget is not None and (len(markets) != 1 or is_answer(arguments)):
        raise InputError("--forget takes one --market, and cannot go with a sign-off.")
    if is_answer(arguments):
        return answer(arguments, config, markets, dates, "settlement")
    terminal = _OfSettling.of(config, arguments)
    terminal.is_one_day = bool(arguments.markets) and len(dates) == 1
    options = arguments.correct, arguments.forget, arguments.accept_overspend
    code = terminal.perform_each(
        (market, SettleWork(market, tuple(dates), *options)) for market in markets
    )
    if terminal.passed_over == len(markets) * len(dates):
        report("Nothing to settle: no market is paid on delivery for these dates.")
    return code


@dataclass
class _OfSettling(Terminal):
    """Gives an error once, and passes over days that were paid at once unless one was asked for."""

    is_one_day: bool = False
    passed_over: int = 0
    errors: list[BudgetmechError] = field(default_factory=list)

    def show(self, done: Shown) -> None:
        if not isinstance(done, Failure):
            super().show(done)
        elif isinstance(done.error, PaidAtOnceError) and not self.is_one_day:
            self.passed_over += 1
        elif done.error not in self.errors:
            self.errors.append(done.error)
            super().show(done)
