"""What has been read of each day's account. It is kept until the day's listed files change."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

from budgetmech.errors import DamagedError
from budgetmech.ledger.account import Account, Totals
from budgetmech.ledger.catalog import listed_account
from budgetmech.ledger.records.book import DayBook, is_private
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.payments import PaymentFile
from budgetmech.storage.base import ListedFile

_REMEMBERED_DAYS = 5_000


@dataclass(frozen=True)
class CachedDay:
    """The `account` keeps no table. With a `problem` there are no figures, and maybe no account."""

    account: Account | None = None
    totals: Totals | None = None
    payment_files: Sequence[PaymentFile] = ()
    problem: str = ""


# By the store's URL, market and date: a hash of the listing that a day was read from.
_remembered: dict[tuple[str, str, dt.date], tuple[int, CachedDay]] = {}


def recall(book: DayBook, files: Sequence[ListedFile], has_published: bool) -> CachedDay:
    """Take the day's listed files: those under `audit/`, and its payout files."""
    place, listing = (book.store.url(), book.market, book.date), hash(tuple(files))
    known = _remembered.get(place)
    if known and known[0] == listing:
        return known[1]
    reading = _read(book, files, has_published)
    if files and not reading.problem:  # the cure for damage may be a file that is not listed
        if len(_remembered) >= _REMEMBERED_DAYS:
            _remembered.clear()
        _remembered[place] = (listing, reading)
    return reading


def _read(book: DayBook, files: Sequence[ListedFile], has_published: bool) -> CachedDay:
    payouts = {file.key for file in files if not is_private(file.key)}
    records = [file for file in files if is_private(file.key)]
    try:
        account = listed_account(book, records, has_published or bool(payouts))
    except DamagedError as error:
        return CachedDay(problem=str(error))
    without_tables = replace(account, keys=())
    try:
        for step in account.published(Transaction):
            if (key := step.folder.key("payouts.csv")) in step.entry.files and key not in payouts:
                account.read_file(step, key)
        return CachedDay(without_tables, account.totals, _payment_files(account))
    except DamagedError as error:
        return CachedDay(without_tables, problem=str(error))


def _payment_files(account: Account) -> list[PaymentFile]:
    """A lone payout file is paid as it is, so its entry has the figures and no table is read."""
    entries = [step.entry for step in account.published(Transaction)]
    if len(entries) != 1 or entries[0].keeps_balances:
        return account.payment_files
    key, payouts = entries[0].folder.key("payouts.csv"), entries[0].payouts
    figures = (payouts.lines, payouts.amount_minor)
    return [PaymentFile(key, "payouts", *figures, *figures, 0, 0)] if payouts.lines else []
