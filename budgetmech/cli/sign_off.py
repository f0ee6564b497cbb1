"""`--approve` and `--reject`, which every command that can leave a draft has."""

import argparse
import datetime as dt
from collections.abc import Sequence

from budgetmech.actions.sign_off import Answer
from budgetmech.cli.acting import Terminal
from budgetmech.config.loading import Config
from budgetmech.errors import InputError


def add_sign_off_arguments(
    parser: argparse.ArgumentParser, kind: str, owner: str = "market", reason: str = ""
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
        "--reason",
        metavar="TEXT",
        help=f"{reason or 'The reason for the answer.'} --reject needs one.",
    )


def is_answer(arguments: argparse.Namespace) -> bool:
    """Tell whether the command approves or rejects something."""
    answers = arguments.approve is not None or arguments.reject is not None
    has_own_reason = arguments.command in ("release", "adjust")
    if arguments.reason is not None and not (answers or has_own_reason):
        raise InputError("--reason goes with --approve or --reject. A correction takes --correct.")
    return answers


def answer(
    arguments: argparse.Namespace,
    config: Config,
    names: Sequence[str],
    dates: Sequence[dt.date | None],
    kind: str = "",
) -> int:
    """Record the approval or rejection of a revision, or of a step of a `kind`, and print it."""
    approved, is_pay_run = arguments.approve is not None, names[0] in config.pay_runs
    flag, number = ("--approve", arguments.approve) if approved else ("--reject", arguments.reject)
    corrects = getattr(arguments, "correct", None) is not None
    if len(names) * len(dates) != 1 or arguments.dry_run or corrects:
        raise InputError(
            f"{flag} takes one --pay-run, and no --dry-run."
            if is_pay_run
            else f"{flag} takes one --market and date, and neither --dry-run nor --correct."
        )
    if not approved and not (arguments.reason or "").strip():
        raise InputError("--reject needs a reason. Add --reason TEXT.")
    revision, step = (None, f"{kind}{number}") if kind else (number, "")
    action = Answer(names[0], dates[0], revision, step, approved, arguments.reason, is_pay_run)
    return Terminal(config).perform(action)
