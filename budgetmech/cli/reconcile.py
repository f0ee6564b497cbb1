"""`budgetmech reconcile`: records what became of payments."""

import argparse

from budgetmech.actions.payments import MarkFile, MarkPayment, ReadResults, RecordResults
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import add_config_argument, add_dry_run_argument
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `reconcile`."""
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="A provider's results, as paths or s3:// URLs: tables, PayPal's JSON, NACHA return "
        "files, pain.002 reports or camt statements. Default: the new ones of the results folder.",
    )
    add_config_argument(parser)
    add(
        "--column",
        action="append",
        default=[],
        dest="columns",
        metavar="KEY=NAME",
        help="A column's name in the file, such as status=State. KEY is payout_id, status, "
        "return_code, amount, currency or transaction_id. May be repeated.",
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
    add(
        "--payment",
        metavar="ID",
        help="Instead of reading results, give this payment, held amount or debt a --status.",
    )
    add(
        "--status",
        help="For a --file: uploaded, paid or returned. For a --payment: any status that results "
        "may have, such as paid, returned, paid-by-hand, recovered or written-off. With "
        "--correct, undone takes back the latest of the last three.",
    )
    add(
        "--amount",
        metavar="X",
        help="With --payment: a part of a held amount or debt, or all that a provider paid.",
    )
    add("--reason", metavar="TEXT", help="A note to keep in the ledger.")
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Record a provider's results, or the status of one payment or payment file."""
    if wrong := [pair for pair in arguments.columns if "=" not in pair]:
        raise InputError(f"--column is {wrong[0]!r}. Write it as status=NAME or payout_id=NAME.")
    subjects = sum(map(bool, (arguments.files, arguments.file, arguments.payment)))
    terminal = Terminal.of(load_config(arguments.config), arguments)
    options = arguments.status, arguments.amount, arguments.correct, arguments.columns
    if terminal.config.results and not (subjects or any(options)):
        return terminal.perform(ReadResults())
    if subjects != 1 or bool(arguments.files) == bool(arguments.status):
        raise InputError(
            "Give either a provider's results, or --file NAME or --payment ID with --status."
        )
    if arguments.amount is not None and not arguments.payment:
        raise InputError("--amount goes with --payment.")
    notes = arguments.correct, arguments.reason
    if arguments.payment:
        return terminal.perform(
            MarkPayment(arguments.payment, arguments.status, arguments.amount, *notes)
        )
    if arguments.file:
        return terminal.perform(MarkFile(arguments.file, arguments.status, *notes))
    columns = dict(pair.split("=", 1) for pair in arguments.columns)
    return terminal.perform(
        RecordResults(tuple(arguments.files), columns, arguments.skip_unknown, *notes)
    )
