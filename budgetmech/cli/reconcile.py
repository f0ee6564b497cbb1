"""`budgetmech reconcile`: records what became of payments."""

import argparse
from typing import get_args

from budgetmech.actions.payments import MarkFile, RecordResults
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import add_config_argument, add_dry_run_argument
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.ledger.result import FileStatus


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
    terminal = Terminal.of(load_config(arguments.config), arguments)
    notes = arguments.correct, arguments.reason
    if arguments.file:
        return terminal.perform(MarkFile(arguments.file, arguments.status, *notes))
    columns = dict(pair.split("=", 1) for pair in arguments.columns)
    return terminal.perform(
        RecordResults(tuple(arguments.files), columns, arguments.skip_unknown, *notes)
    )
