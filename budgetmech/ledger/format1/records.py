"""Shows the claims, sign-offs and manifests of format 1 as entries."""

import re
from collections.abc import Collection, Iterator
from decimal import Decimal

from budgetmech.common.sealed import Record, digest, format_of, unseal
from budgetmech.errors import DamagedError
from budgetmech.ledger.records.entries import (
    Claim,
    SignOff,
    Transaction,
    check_entry,
    foreign_record,
)
from budgetmech.ledger.records.keys import Folder, MoneyBook
from budgetmech.money import Currency

# What only a claimed step has. Archived inputs and stored results come before the claim.
_CLAIMED = re.compile(
    r"r(?P<revision>[1-9][0-9]{0,5})/(?:(?P<kind>[a-z]+)(?P<turn>[1-9][0-9]{0,5})/)?"
    r"(?:claim\.json|signoff\.json|manifest\.json|decisions\.parquet|balances\.jsonl)"
)


def old_entries(
    book: MoneyBook, keys: Collection[str], owned: Collection[Folder], following: str
) -> Iterator[tuple[Transaction | Claim | SignOff, bytes]]:
    """Go through the folders that no numbered entry has `owned`, oldest first.

    A claim of a later format in one of them means that the entry `following` was deleted.
    """
    for folder in _claimed_folders(book, keys):
        if folder in owned:
            continue
        data, claim = _read(book, folder, "claim.json")
        if format_of(data) > 1:
            raise book.missing(following)
        try:
            if "closed_by" not in claim:  # a correction's turn among the releases moves no money
                yield from _entries_of(book, keys, folder, claim, data)
        except (KeyError, TypeError):
            raise foreign_record(book.store.url(folder.key(""))) from None


def old_currency(book: MoneyBook, revision: int) -> Currency:
    """Format 1 kept no decimals, but spelled the budget with all of them."""
    settings = _read(book, book.folder(revision), "claim.json")[1]["settings"]["clearing"]
    return _currency(settings)


def _currency(settings: Record) -> Currency:
    return Currency(settings["currency"], -int(Decimal(settings["budget"]).as_tuple().exponent))


def _claimed_folders(book: MoneyBook, keys: Collection[str]) -> list[Folder]:
    """A gap in the numbers is filled, so that a deleted folder shows as a missing claim."""
    found = {
        (int(match["revision"]), int(match["turn"] or 0)): match["kind"]
        for key in keys
        if (match := _CLAIMED.fullmatch(key.removeprefix(book.audit)))
    }
    for revision, turn in list(found):
        found.setdefault((revision, 0), None)
        if revision > 1:
            found.setdefault((revision - 1, 0), None)
        if turn > 1 and _is_old(book, keys):
            found.setdefault((revision, turn - 1), "release")
    return [
        book.folder(revision, f"{kind}{turn}" if turn else "")
        for (revision, turn), kind in sorted(found.items())
    ]


def _is_old(book: MoneyBook, keys: Collection[str]) -> bool:
    return book.entry_key(1) not in keys


def _entries_of(
    book: MoneyBook, keys: Collection[str], folder: Folder, claim: Record, data: bytes
) -> Iterator[tuple[Transaction | Claim | SignOff, bytes]]:
    heading: Record = {name: claim[name] for name in ("market", "date", "revision")} | {
        "step": folder.step
    }
    asked: Record = {"at": claim["at"], "by": claim.get("by"), "reason": claim.get("reason")}
    needs_approval = claim.get("needs_approval", False)
    manifest = _old_record(book, keys, folder, "manifest.json")
    if manifest is None:
        yield (
            Claim(**heading, **asked, needs_approval=needs_approval, seed=claim.get("seed")),
            data,
        )
    else:
        yield _published(book, folder, claim, manifest[1] | heading | asked), data
    if signoff := _old_record(book, keys, folder, "signoff.json"):
        answer = {name: signoff[1][name] for name in ("at", "by", "approved")}
        yield SignOff(**heading, **answer, result=digest(data)), signoff[0]


def _published(book: MoneyBook, folder: Folder, claim: Record, manifest: Record) -> Transaction:
    if folder.step:
        currency = old_currency(book, folder.revision.number)
        own: Record = {"kind": "release", "payouts": {}}
    else:
        currency = _currency(claim["settings"]["clearing"])
        own = {"kind": "clearing", "rules": 1, "needs_approval": claim["needs_approval"]}
    finance = manifest["finance"] or {}
    if "sent" in finance:
        sent = sum(total["amount_minor"] for total in finance["sent"].values())
    else:
        sent = max(manifest["payouts"]["amount_minor"], 0)
    record = manifest | own
    record |= {
        "currency": currency.code,
        "decimals": currency.decimals,
        "files": manifest["outputs"],
        "sent_minor": sent,
        "finance_settings": claim["finance"],
    }
    entry = check_entry(record, book.store.url(folder.key("manifest.json")))
    assert isinstance(entry, Transaction)
    return entry


def _old_record(
    book: MoneyBook, keys: Collection[str], folder: Folder, name: str
) -> tuple[bytes, Record] | None:
    """A later format's record belongs to the entry that adopted the claim."""
    if folder.key(name) not in keys:
        return None
    data, record = _read(book, folder, name)
    return (data, record) if format_of(data) == 1 else None


def _read(book: MoneyBook, folder: Folder, name: str) -> tuple[bytes, Record]:
    data, url = book.require(folder.key(name)), book.store.url(folder.key(name))
    record = unseal(data, url)
    step = f"release{record['release']}" if "release" in record else record.get("step", "")
    place = [record.get("market"), record.get("date"), record.get("revision"), step]
    if place != [book.market, str(book.date), folder.revision.number, folder.step]:
        raise DamagedError(
            f"{url} was copied from another day, revision or release. Restore it from a backup."
        )
    return data, record
