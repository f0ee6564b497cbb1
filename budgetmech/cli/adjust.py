"""`budgetmech adjust`: adds to a worker's earnings of a day, or takes from them."""

import argparse

from budgetmech.actions.days import AdjustPay
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import add_day_arguments, add_dry_run_argument
from budgetmech.cli.sign_off import add_sign_off_arguments, answer, is_answer
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `adjust`."""
    parser.epilog = "The same worker, amount and reason twice are recorded once."
    add_day_arguments(parser)
    add = parser.add_argument
    add("--market", required=True, metavar="NAME", help="The market's name.")
    add("--worker", metavar="ID", help="The worker's id, exactly as in the export.")
    add("--amount", metavar="A", help="What to add, before fees. A negative amount is taken off.")
    add("--accept-overspend", action="store_true", help="Pay it even if it exceeds the budget.")
    add_dry_run_argument(parser)
    add_sign_off_arguments(parser, "adjustment", reason="The reason, which is kept in the ledger.")


def run(arguments: argparse.Namespace) -> int:
    """Adjust the worker's pay, or answer a waiting adjustment."""
    date, config = parse_date(arguments.date), load_config(arguments.config)
    if is_answer(arguments):
        return answer(arguments, config, [arguments.market], [date], "adjustment")
    request = arguments.worker, arguments.amount, arguments.reason
    if None in request:
        raise InputError("An adjustment needs --worker, --amount and --reason.")
    action = AdjustPay(arguments.market, date, *request, arguments.accept_overspend)
    return Terminal.of(config, arguments).perform(action)
