"""`budgetmech pay`: makes a pay run, as its DAG does."""

import argparse
import datetime as dt
from dataclasses import replace

from budgetmech.cli.day_options import add_config_argument, add_dry_run_argument, for_each_day
from budgetmech.cli.output import report
from budgetmech.cli.reconcile import report_reconciled
from budgetmech.cli.sign_off import add_sign_off_arguments, answer, is_answer, report_result
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.ledger.pay_runs.running import abandoned_runs, pay
from budgetmech.ledger.payments.reconciling import reconcile_folder
from budgetmech.storage.scratch import ScratchStore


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
        if arguments.all:
            raise InputError("--all makes a new draft. Leave it out with --approve or --reject.")
        # A bounce may have arrived since the draft.
        is_approval = arguments.approve is not None and not arguments.dry_run
        disputed = report_reconciled(reconcile_folder(config)) if is_approval else 0
        return answer(arguments, config, names, [date]) or disputed

    if arguments.dry_run:  # so that the runs see the results, although neither is written
        config = replace(config, output=ScratchStore(config.output))
    results = reconcile_folder(config)
    if arguments.dry_run:
        results = replace(results, days=[each.as_dry_run() for each in results.days])
    disputed = report_reconciled(results)

    def make(name: str, date: dt.date) -> None:
        report_result(pay(config, name, date, pays_all=arguments.all, dry_run=arguments.dry_run))

    return for_each_day(names, [date], make) or disputed
