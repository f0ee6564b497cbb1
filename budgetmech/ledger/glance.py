"""Opens a day in which nothing is under way, without reading all of its entries."""

from collections.abc import Collection

from budgetmech.errors import DamagedError
from budgetmech.ledger.account import Account
from budgetmech.ledger.records.book import MoneyBook
from budgetmech.ledger.records.chain import read_chain
from budgetmech.ledger.records.entries import Clearing, Settlement, SignOff, read_entry
from budgetmech.ledger.records.steps import AnyStep, Step


def glance(book: MoneyBook, keys: Collection[str] | None = None) -> Account | None:
    """Return an account with only the clearing in force and its last settlement, if it has one.

    It serves to describe those two, and never to draft an entry. Return None if anything waits, is
    unfinished or looks unusual: that takes `read_account`.
    """
    keys = book.list_keys() if keys is None else keys
    try:
        chain = read_chain(book, keys, read_entry, lambda e: isinstance(e, Clearing | Settlement))
        if not chain.entries or not isinstance(last := chain.entries[0], Clearing | Settlement):
            return None
        # Each entry leaves one such copy, unless it is a rejection or was interrupted.
        copies = sum(key.endswith(("/claim.json", "/signoff.json")) for key in keys)
        is_done = all(entry.folder.key("manifest.json") in keys for entry in chain.entries)
        # An approval that another entry has overtaken may need its lists written again.
        is_overtaken = any(isinstance(entry, SignOff) for entry in chain.entries[2:])
        if copies != chain.length or not is_done or is_overtaken:
            return None
        steps: list[AnyStep] = [Step(last, chain.stored[0], "published")]
        if isinstance(last, Settlement):
            key = book.folder(last.revision).key("claim.json")
            data = book.require(key)
            if not isinstance(clearing := read_entry(data, book.store.url(key)), Clearing):
                return None
            steps.insert(0, Step(clearing, data, "published"))
    except DamagedError:
        return None
    return Account(book, keys, steps, chain)
