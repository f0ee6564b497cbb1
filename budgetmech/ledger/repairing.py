"""Puts back lost files of which the ledger holds a copy, and rebuilds its indexes.

Nothing is replaced or deleted, and no entry is added: only bytes that an entry binds are written.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import cast

from budgetmech.common.sealed import digest
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.appending import inbox_marker
from budgetmech.ledger.catalog import open_book, published_days
from budgetmech.ledger.days.delivery import listing_marker
from budgetmech.ledger.records.chain import require_create_only
from budgetmech.ledger.records.entries import Settlement, SignOff, Transaction, read_entry
from budgetmech.ledger.records.keys import DayBook, Key, MoneyBook, RunBook
from budgetmech.ledger.records.steps import Step, sealed_manifest
from budgetmech.ledger.resuming import resume
from budgetmech.ledger.verification.campaign import share_problems
from budgetmech.ledger.verification.day import expected_digests
from budgetmech.ledger.verification.log import settlement_problems
from budgetmech.ledger.verification.market import verify_chains
from budgetmech.storage.base import THREADS, Store


@dataclass
class Repairs:
    """What a repair did: the URLs that it `restored`, and the `problems` that it has to leave."""

    restored: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    is_dry_run: bool = False

    def as_dry_run(self) -> "Repairs":
        return replace(self, is_dry_run=True)

    def __str__(self) -> str:
        if not self.restored:
            return "Nothing can be restored." if self.problems else "Nothing is missing."
        verb = "Dry run; nothing written. It would restore" if self.is_dry_run else "Restored"
        return "\n  ".join([f"{verb} {counted(len(self.restored), 'file')}:", *self.restored])


def repair(config: Config) -> Repairs:
    """Check every file that the ledger names, and restore those that are missing."""
    require_create_only(config.output)
    store, done = config.output, Repairs()
    books: list[MoneyBook] = []
    markets = {}
    for name, dates in sorted(_dates_by_owner(store).items()):
        if isinstance(run := open_book(config, name, dt.date.min), RunBook):
            books.append(run)
        else:
            markets[name] = sorted(dates)
            books += (DayBook(store, name, date) for date in markets[name])
    with ThreadPoolExecutor(THREADS) as pool:
        for own in pool.map(_repair_book, books):
            done.restored += own.restored
            done.problems += own.problems
    # A market's other chains store each file once, so there is only the damage to report.
    for name, days in markets.items():
        for _, found in verify_chains(store, name, days or [config.today()]):
            done.problems += found.problems
    return replace(done, problems=list(dict.fromkeys(done.problems)))


def _dates_by_owner(store: Store) -> dict[str, set[dt.date]]:
    """Find every market and pay run that has left any file."""
    days = defaultdict(set, published_days(store))
    for key in (Key.parse(file.key) for file in store.list("audit/")):
        if key.day and not key.owner.startswith("."):
            days[key.owner].update(filter(None, [key.date]))
    return days


def _repair_book(book: MoneyBook) -> Repairs:
    done = Repairs()

    def restore(key: str, data: bytes) -> None:
        if book.store.create(key, data):
            done.restored.append(book.store.url(key))

    try:
        for key, data in list(_lost_entries(book)):
            restore(key, data)
        account = read_account(book)
        if not account.steps and book.public_keys():
            raise book.missing(book.entry_key(1))
        steps = [cast(Step[Transaction], step) for step in account.steps if step.has_result]
        wanted = {k: sha256 for s in steps for k, sha256 in expected_digests(account, s).items()}
        made = {digest(data): data for step in steps for data in _records_of(step)}
        copies, done.problems = _compare(book, wanted, made)
        for key, data in copies.items():
            restore(key, data)
        # A step without its manifest is finished as after a crash.
        manifests = (step.folder.key("manifest.json") for step in resume(book)[1])
        done.restored += map(book.store.url, manifests)
        if isinstance(account, DayAccount) and not done.problems:  # a whole chain may be lost
            done.problems += [*settlement_problems(account), *share_problems(account)]
    except DamagedError as error:
        done.problems.append(str(error))
    return done


def _lost_entries(book: MoneyBook) -> Iterator[tuple[str, bytes]]:
    """Yield the entries that are lost while their copy is not, and the reverse."""
    keys = book.list_keys()
    for key in sorted(keys):
        is_copy = key.endswith(("/claim.json", "/signoff.json"))
        if not (is_copy or key.startswith(f"{book.audit}entries/")):
            continue
        try:
            entry = read_entry(data := book.require(key), key)
        except DamagedError:  # it is of format 1, or reading the account will name it
            continue
        if is_copy and entry.number and book.entry_key(entry.number) not in keys:
            yield book.entry_key(entry.number), data
        claim = entry.folder.key("claim.json")
        if not (is_copy or claim in keys or isinstance(entry, SignOff) or entry.adopts):
            yield claim, data


def _records_of(step: Step[Transaction]) -> list[bytes]:
    """Return the files that follow from a step's entry alone."""
    entry, records = step.entry, [step.data, step.approval_data, inbox_marker(step)]
    if isinstance(entry, Settlement) and entry.listing:
        records.append(listing_marker(entry.listing))
    return [*records, sealed_manifest(step)] if entry.number else records


def _compare(
    book: MoneyBook, wanted: dict[str, str], made: dict[str, bytes]
) -> tuple[dict[str, bytes], list[str]]:
    """Compare files with their `wanted` digests. Return copies of the lost ones, and problems."""
    found = {key: digest(data) for key in wanted if (data := book.store.read(key)) is not None}
    sound = {sha256: key for key, sha256 in wanted.items() if found.get(key) == sha256}
    copies, problems = {}, []
    for key, sha256 in wanted.items():
        if found.get(key) == sha256:
            continue
        damage = f"{book.store.url(key)} {'was edited' if key in found else 'is missing'}"
        if sha256 not in made and sha256 not in sound:
            problems.append(f"{damage}, and the ledger has no copy. Restore it from a backup.")
        elif key in found:
            problems.append(f"{damage}. Find out why, move it away, and repair again.")
        else:
            copies[key] = made.get(sha256) or book.read_checked(sound[sha256], sha256)
    return copies, problems
