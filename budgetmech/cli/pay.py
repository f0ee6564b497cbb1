"""`budgetmech pay`: makes a pay run, as its DAG does."""

import argparse

from budgetmech.actions.payments import MakePayRun
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import (
    add_config_argument,
    add_dry_run_argument,
    add_workers_argument,
)
from budgetmech.cli.output import report
from budgetmech.cli.sign_off import add_sign_off_arguments, answer, is_answer
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.ledger.pay_runs.schedule import abandoned_runs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `pay`."""
    parser.epilog = (
        "The run is made whether or not it is due. A date has one run, so repeating the command "
        "pays nothing again. The results folder, if one is set, is read first."
    )
    add_config_argument(parser)
    add = parser.add_argument
    add(
        "--date",
        required=True,
        metavar="YYYY-MM-DD",
        help="The run's date. The run takes in the earnings of business dates up to this one.",
    )
    add(
        "--pay-run",
        action="append",
        default=[],
        dest="pay_runs",
        metavar="NAME",
        help="A pay run's name. May be repeated. Default: every pay run.",
    )
    add("--all", action="store_true", help="Pay every balance, even one under the minimum.")
    add_workers_argument(parser, "Pay these workers' whole balances, even under the minimum.")
    add_dry_run_argument(parser)
    add_sign_off_arguments(parser, "draft", "pay run")


def run(arguments: argparse.Namespace) -> int:
    """Read the results folder and make the pay runs, or answer a waiting draft."""
    date, config = parse_date(arguments.date), load_config(arguments.config)
    names = list(dict.fromkeys(arguments.pay_runs or config.pay_runs))
    for name in names:
        config.pay_run(name)
    for warning in abandoned_runs(config):
        report(f"warning: {warning}")
    if not names:
        raise InputError("The configuration has no pay_runs, so each day pays for itself.")
    if is_answer(arguments):
        if arguments.all or arguments.workers:
            raise InputError(
                "--all and --worker make a new draft. Leave them out with --approve or --reject."
            )
        return answer(arguments, config, names, [date])
    if arguments.workers and len(names) > 1:
        raise InputError(f"--worker takes one --pay-run. Choose from {', '.join(names)}.")
    return Terminal.of(config, arguments).perform_each(
        (name, MakePayRun(name, date, arguments.all, tuple(arguments.workers))) for name in names
    )
