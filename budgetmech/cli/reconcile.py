"""`budgetmech reconcile`: records what became of payments."""

import argparse
import sys
from typing import get_args

from budgetmech.cli.day_options import add_config_argument, add_dry_run_argument
from budgetmech.cli.output import report
from budgetmech.common.wording import show_controls
from budgetmech.config.loading import load_config
from budgetmech.errors import ConflictError, InputError
from budgetmech.ledger.payments.reconciling import (
    DISPUTE_REMEDY,
    FileStatus,
    Reconciled,
    mark_file,
    reconcile,
)

_LISTED_DISPUTES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `reconcile`."""
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="A provider's results, as paths or s3:// URLs: tables, PayPal's JSON, NACHA return "
        "files, pain.002 reports or camt statements.",
    )
    add_config_argument(parser)
    add(
        "--column",
        action="append",
        default=[],
        dest="columns",
        metavar="KEY=NAME",
        help="A column's name in the file, such as status=State. KEY is payout_id, status, "
        "return_code, amount or currency. May be repeated.",
    )
    add(
        "--skip-unknown",
        action="store_true",
        help="Skip rows whose id budgetmech did not issue, instead of failing.",
    )
    add(
        "--correct",
        metavar="REASON",
        help="Settle a dispute: these results count, even where they contradict earlier ones.",
    )
    add(
        "--file",
        metavar="NAME",
        help="Instead of reading results, give this whole payment file a --status.",
    )
    add("--status", choices=get_args(FileStatus), help="What became of the --file.")
    add("--reason", metavar="TEXT", help="A note to keep in the ledger.")
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Record a provider's results, or the status of one whole payment file."""
    if wrong := [pair for pair in arguments.columns if "=" not in pair]:
        raise InputError(f"--column is {wrong[0]!r}. Write it as status=NAME or payout_id=NAME.")
    if bool(arguments.file) != bool(arguments.status) or bool(arguments.file) == bool(
        arguments.files
    ):
        raise InputError("Give either a provider's results, or --file NAME with --status.")
    config = load_config(arguments.config)
    options = {
        "dry_run": arguments.dry_run,
        "reason": arguments.reason,
        "correction": arguments.correct,
    }
    if arguments.file:
        return report_reconciled(mark_file(config, arguments.file, arguments.status, **options))
    columns = dict(pair.split("=", 1) for pair in arguments.columns)
    return report_reconciled(
        reconcile(config, arguments.files, columns, skip_unknown=arguments.skip_unknown, **options)
    )


def report_reconciled(done: Reconciled) -> int:
    """Print what was recorded, and return the exit code."""
    for result in done.days:
        report(result)
    for warning in done.warnings:
        report(f"warning: {warning}")
    if not done.disputes:
        return 0
    lines = done.disputes[:_LISTED_DISPUTES]
    if more := len(done.disputes) - len(lines):
        lines.append(f"{more:,} more payments are in dispute.")
    print("error: " + "\n".join([*map(show_controls, lines), DISPUTE_REMEDY]), file=sys.stderr)
    return ConflictError.exit_code
