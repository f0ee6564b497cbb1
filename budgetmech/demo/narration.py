"""What the demo says about each step, from the ledger's own accounts."""

import datetime as dt
import shlex
import shutil
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from budgetmech.demo.sample_week import MARKET, read_rows
from budgetmech.ledger.account import Account, Totals
from budgetmech.ledger.records.entries import Clearing, Settlement
from budgetmech.ledger.records.payments import PaymentEvent

_ROWS_SHOWN = 3


def bids(responses: dict[dt.date, bytes]) -> list[str]:
    """Count the week's bids, and show Monday's first."""
    rows = [row for table in responses.values() for row in read_rows(table)]
    workers = {row["Label Studio user id"] for row in rows}
    return [
        f"{len(workers):,} workers send {len(rows):,} bids, each with a price of their own. "
        "Monday's begin:",
        *_first_rows(responses[min(responses)]),
    ]


def offers(days: Sequence[Account]) -> list[str]:
    """Sum up each day's clearing, and show Monday's first offers."""
    lines = []
    for day in days:
        entry = _clearing(day)
        totals, money = entry.totals, entry.unit.display
        lines.append(
            f"{day.book.date:%A}: {totals.hires:,} workers are offered {entry.tasks_hired:,} "
            f"images, for {money(totals.payments_minor)} of {money(totals.budget_minor)}."
        )
    return [
        *lines,
        "Competition sets the price, which is never under a hire's bid. Monday's offers begin:",
        *_first_rows(_offers_file(days[0])),
    ]


def export(day: dt.date, tasks: list[dict[str, Any]]) -> list[str]:
    """Count an export's annotations by verdict."""
    actions = Counter(
        annotation["last_action"] for task in tasks for annotation in task["annotations"]
    )
    return [
        f"{day:%A}'s export has {actions.total():,} annotations: {actions['accepted']:,} accepted, "
        f"{actions['rejected']:,} rejected, {actions['submitted']:,} not reviewed yet."
    ]


def settlement(before: Sequence[Account], days: Sequence[Account]) -> list[str]:
    """Say what one run of the settle DAG has added."""
    money, known = _clearing(days[0]).unit.display, _images_counted(before)
    earned = sum(_totals(day).earned for day in days) - sum(_totals(day).earned for day in before)
    repeats = f" The {known:,} from the earlier export do not count again." if known else ""
    return [f"  {_images_counted(days) - known:,} images earn {money(earned)}.{repeats}"]


def pay_run(run: Account) -> list[str]:
    """Say what the run sends and carries."""
    assert run.head is not None
    totals, money = _totals(run), run.head.entry.unit.display
    return [
        f"One PayPal file pays {run.payment_files[0].rows:,} workers {money(totals.sent)}, "
        "with one payment each for the whole week.",
        f"{len(run.carried):,} workers have earned less than the minimum, so their "
        f"{money(totals.carried)} waits for the next run.",
    ]


def bounce(run: Account) -> list[str]:
    """Say what PayPal's results have confirmed and returned."""
    assert run.head is not None
    paid, returned = sum(event.status == "paid" for event in run.events), bounced(run)
    return [
        f"{paid:,} payments have arrived. Worker {returned.worker_id}'s "
        f"{run.head.entry.unit.display(returned.amount)} has come back, and is held.",
        "Nothing more goes to that address.",
    ]


def repair(run: Account) -> list[str]:
    """Say what the release sends, and where."""
    assert run.head is not None
    file = run.payment_files[-1]
    address = run.book.require(file.key).decode().partition(",")[0]
    return [
        f"A second PayPal file sends {run.head.entry.unit.display(file.amount)} to {address}, "
        "and nothing to anyone else."
    ]


def balance(days: Sequence[Account], run: Account) -> list[str]:
    """List what has become of the week's budget."""
    totals = _totals(run)
    amounts = {
        "budget": sum(_totals(day).budget for day in days),
        "promised": sum(_totals(day).promised for day in days),
        "earned": sum(_totals(day).earned for day in days),
        "sent": totals.sent,
        "carried": totals.carried,
        "held": totals.held,
    }
    money = _clearing(days[0]).unit.display
    return [f"{name:<12}{money(amount):>14}" for name, amount in amounts.items()]


def files(monday: Account, run: Account) -> list[str]:
    """List the files that are worth opening."""
    assert run.head is not None
    url, folder = run.book.store.url, _clearing(monday).folder
    first, second = run.payment_files
    keys = {
        "charts": folder.key("report.html"),
        "offers": folder.key("offers.csv"),
        "PayPal file": first.key,
        "the repair": second.key,
        "journal": next(key for key in run.head.entry.files if key.startswith("finance/xero/")),
    }
    return [f"{name:<13}{url(key)}" for name, key in keys.items()]


def next_commands(config: Path, days: Sequence[Account], run: Account) -> list[str]:
    """Suggest commands that explain and check the week."""
    program, monday, thursday = _program(), days[0].book.date, days[-1].book.date
    hire = read_rows(_offers_file(days[0]))[0]["worker_id"]
    week = f"--from {monday} --to {thursday}"
    return [
        f"export BUDGETMECH_CONFIG={shlex.quote(str(config))}",
        f"{program} statement {week}",
        f"{program} statement {week} --worker {bounced(run).worker_id}",
        f"{program} explain --date {monday} --market {MARKET} --worker {hire}",
        f"{program} verify --date {monday} --to {thursday}",
    ]


def bounced(run: Account) -> PaymentEvent:
    """Return the payment that came back."""
    return next(event for event in run.events if event.status == "returned")


def _offers_file(day: Account) -> bytes:
    return day.book.require(_clearing(day).folder.key("offers.csv"))


def _clearing(day: Account) -> Clearing:
    return day.published(Clearing)[-1].entry


def _totals(account: Account) -> Totals:
    assert account.totals is not None
    return account.totals


def _images_counted(days: Sequence[Account]) -> int:
    return sum(step.entry.tasks.counted for day in days for step in day.published(Settlement)[-1:])


def _first_rows(table: bytes) -> list[str]:
    rows = read_rows(table)
    columns = [[name, *(row[name] for row in rows[:_ROWS_SHOWN])] for name in rows[0]]
    padded = [
        [cell.ljust(max(map(len, column))) for cell in column] for column in columns if column[1]
    ]
    lines = ["   ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
    return [f"  {line}" for line in (*lines, f"and {len(rows) - _ROWS_SHOWN:,} more")]


def _program() -> str:
    """Under `make demo` the command is not on the path."""
    if shutil.which("budgetmech"):
        return "budgetmech"
    return shlex.quote(str(Path(sys.argv[0]).absolute()))
