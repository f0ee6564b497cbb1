"""Looks beyond the ledger's entries for what To do must say: each check asks the ledger's rules."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import pyarrow.compute as pc

from budgetmech.actions.base import Failure, Shown, perform
from budgetmech.actions.payments import ReadResults
from budgetmech.actions.work import SettleWork
from budgetmech.airflow.ui.books import BookView, DayView, FileToPay, RunView
from budgetmech.airflow.ui.finding import Finder
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.config.loading import Config
from budgetmech.errors import BudgetmechError, ConflictError, StorageError
from budgetmech.ledger.account import Account, DayAccount
from budgetmech.ledger.days.delivery import last_settlement, terms_in_force
from budgetmech.ledger.days.exports import listing_digest
from budgetmech.ledger.pay_runs.arrivals import arrivals
from budgetmech.ledger.pay_runs.tracing import from_last_run
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.keys import Key
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.ledger.sign_off.staleness import why_stale
from budgetmech.reading.folders import is_export_part
from budgetmech.storage.base import ListedFile

_PAID_FOR_TOO_MUCH = "Some pay is for work that is no longer accepted. It stays as it is for now."
_REMEMBERED_REPORTS = 5_000

# By a day's URL, the length of its chain and its report's listing: what settling would refuse.
_refusals: dict[tuple[str, int, str], str] = {}


def unread_results(config: Config) -> tuple[bool, str]:
    """Say whether the `results` folder has news, and what is wrong if it cannot be used."""
    heard: list[Shown] = []
    try:
        perform(config, ReadResults(), dry_run=True, show=heard.append)
    except StorageError as error:
        return False, f"Airflow's API server cannot check the results folder. {error}"
    except BudgetmechError as error:
        return False, f"A results file has stopped all payments. {error}"
    return any(day.revision for done in heard for day in getattr(done, "days", ())), ""


def why_outdated(finder: Finder, book: BookView, step: AnyStep) -> list[str]:
    """Say what has happened since a draft was made that forbids its approval.

    If that cannot be read, nothing is said here: an approval checks again.
    """
    if not isinstance(step.entry, Transaction):
        return []
    try:
        return why_stale(finder.config, _latest_account(finder, book), step.entry)
    except BudgetmechError:
        return []


def overpaid_workers(finder: Finder, file: FileToPay) -> list[str]:
    """Return those whom a file pays money that has been voided, lowered or paid otherwise since."""
    book, entry = file.book, file.step.entry
    owes = book.snapshot.totals and book.snapshot.totals.to_recover
    lowered = [later for later in getattr(book, "awaited", ()) if later.payouts.lowers_pay]
    if not (owes or lowered):
        return []
    account = _latest_account(finder, book)
    suspects = set(account.workers.ids.filter(to_arrow(account.workers.balance < 0)).to_pylist())
    if lowered and isinstance(book, RunView):
        days = {day for day, run_date in book.taken_on.items() if run_date <= entry.date}
        for arrival in arrivals(finder.run_account(book.market), dt.date.max):
            if (arrival.step.entry.market, arrival.step.entry.date) in days:
                is_lowered = to_arrow(to_numpy(arrival.earnings["earned"]) < 0)
                suspects.update(worker_ids(arrival.earnings).filter(is_lowered).to_pylist())
    if "payments" in entry.tables:
        rows = account.table(entry, "payments", ["worker_id", "file"])
    else:
        rows = account.payments[account.published(Transaction).index(file.step)]
    paid = worker_ids(rows.filter(pc.equal(rows["file"], file.file.key)))
    return sorted(suspects.intersection(paid.to_pylist()))


def conflicts(finder: Finder, days: Sequence[DayView]) -> Iterator[tuple[DayView, str]]:
    """Yield the days whose work cannot all be settled without a correction, each with the reason.

    A dated report that only conflicts leaves no entry, so a report that has changed is tried out.
    """
    config, on_delivery = finder.config, [day for day in days if day.deadline and day.current]
    reports = _list_reports(config, on_delivery)
    for day in on_delivery:
        account = cast(DayAccount, day.snapshot.account)
        last, terms = last_settlement(account), terms_in_force(config, account)
        assert terms is not None
        marker = f"{account.book.scope}{terms.marker}"
        files = [file for file in reports[day.market, str(day.date)] if file.key != marker]
        listing, may_conflict = (
            listing_digest(files),
            last or config.today() > (day.deadline or dt.date.max),
        )
        if files and not terms.log and may_conflict:
            if last and last.entry.listing == listing and not last.entry.has_conflict:
                continue
            place = account.book.store.url(account.book.audit), account.chain.length, listing
            if place not in _refusals:
                if len(_refusals) >= _REMEMBERED_REPORTS:
                    _refusals.clear()
                _refusals[place] = _conflict_on_settling(config, day)
            if refusal := _refusals.get(place):
                yield day, refusal
        elif last and last.entry.has_conflict:
            yield day, _PAID_FOR_TOO_MUCH


def _latest_account(finder: Finder, book: BookView) -> Account:
    if isinstance(book, DayView):
        return finder.account(book)
    return from_last_run(finder.run_account(book.market))


def _list_reports(
    config: Config, days: Sequence[DayView]
) -> dict[tuple[str, str], list[ListedFile]]:
    """List the parts of the days' reports. Without the right to, only recorded conflicts show."""
    reports = defaultdict(list)
    try:
        for month in sorted({f"{day.market}/{day.date:%Y-%m}-" for day in days}):
            for file in config.deliveries.list(month) if config.deliveries else ():
                if is_export_part((key := Key.below("", file.key)).rest):
                    reports[key.owner, key.day].append(file)
    except StorageError:
        reports.clear()
    return reports


def _conflict_on_settling(config: Config, day: DayView) -> str:
    heard: list[Shown] = []
    # Without the results folder, whose faults are a job of their own.
    perform(
        replace(config, results=None),
        SettleWork(day.market, (day.date,)),
        dry_run=True,
        show=heard.append,
    )
    errors = (done.error for done in heard if isinstance(done, Failure))
    return " ".join(str(error) for error in errors if isinstance(error, ConflictError))
