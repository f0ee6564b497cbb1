"""`--approve` and `--reject`, which `run`, `settle` and `pay` share."""

import argparse
import datetime as dt
from collections.abc import Sequence

from budgetmech.cli.output import report
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.result import DayResult
from budgetmech.ledger.resuming import open_book
from budgetmech.ledger.sign_off.answering import sign_off


def add_sign_off_arguments(
    parser: argparse.ArgumentParser, kind: str, owner: str = "market"
) -> None:
    """Add `--approve`, `--reject` and `--reason`. `kind` is what their number counts."""
    answers = parser.add_mutually_exclusive_group()
    for flag, verb in ("--approve", "Approve"), ("--reject", "Reject"):
        answers.add_argument(
            flag,
            type=int,
            metavar=kind.upper(),
            help=f"{verb} the waiting {kind} with this number, of one {owner}.",
        )
    parser.add_argument(
        "--reason", metavar="TEXT", help="The reason for the answer. --reject needs one."
    )


def is_answer(arguments: argparse.Namespace) -> bool:
    """Tell whether the command approves or rejects something."""
    answers = arguments.approve is not None or arguments.reject is not None
    if arguments.reason is not None and not answers:
        raise InputError("--reason goes with --approve or --reject. A correction takes --correct.")
    return answers


def answer(
    arguments: argparse.Namespace,
    config: Config,
    markets: Sequence[str],
    dates: Sequence[dt.date],
    *,
    of_settlement: bool = False,
) -> int:
    """Record the approval or rejection, and print its result."""
    approved = arguments.approve is not None
    flag, number = ("--approve", arguments.approve) if approved else ("--reject", arguments.reject)
    if arguments.command == "pay":
        if len(markets) != 1 or arguments.dry_run:
            raise InputError(f"{flag} takes one --pay-run, and no --dry-run.")
    elif len(markets) * len(dates) != 1 or arguments.dry_run or arguments.correct is not None:
        raise InputError(
            f"{flag} takes one --market and date, and neither --dry-run nor --correct."
        )
    if not approved and not (arguments.reason or "").strip():
        raise InputError("--reject needs a reason. Add --reason TEXT.")
    revision, step = number, ""
    if of_settlement:
        clearing = read_account(open_book(config, markets[0], dates[0])).clearing
        revision, step = clearing.entry.revision if clearing else 1, f"settlement{number}"
    options = {"author": Author.login(), "approved": approved, "reason": arguments.reason}
    report(sign_off(config, markets[0], dates[0], revision, step, **options))
    return 0


def report_result(result: DayResult) -> None:
    """Print a result, and how to approve it if it waits."""
    report(result)
    if result.status in ("awaiting-approval", "rejected"):
        number = result.step.removeprefix("settlement") or result.revision
        command = "pay" if result.is_pay_run else "settle" if result.step else "run"
        day = "" if command == "run" else f" --date {result.date}"
        report(
            f"  To publish it{' all the same' if result.status == 'rejected' else ''}, {command} "
            f"with{day} --{'pay-run' if result.is_pay_run else 'market'} {result.market} "
            f"--approve {number}"
        )
