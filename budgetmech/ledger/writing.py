"""Every write of the ledger. All are create-only, so any of them can be repeated or raced."""

import datetime as dt

from budgetmech import __version__
from budgetmech.day import ClearedDay
from budgetmech.errors import DamagedError, InputError
from budgetmech.ledger.book import DayBook, read_decisions, same_decisions
from budgetmech.ledger.layout import PROBE_KEY, input_key, is_private
from budgetmech.ledger.result import DayResult, make_result
from budgetmech.outputs.files import render_files
from budgetmech.outputs.manifest import describe_clearing, describe_inputs
from budgetmech.outputs.records import Record, digest, seal
from budgetmech.storage.base import Store


def require_create_only(store: Store) -> None:
    """Refuse a store that lets a create-only write replace a file."""
    text = b"budgetmech checks with this file that create-only writes work.\n"
    if store.create(PROBE_KEY, text) and store.create(PROBE_KEY, text):
        raise InputError(
            f"{store.url()} ignores If-None-Match, so it cannot keep a day from being paid twice. "
            "Nothing was published. Use a store with conditional writes, such as Amazon S3."
        )


def stake_claim(book: DayBook, day: ClearedDay, conditions: Record) -> tuple[Record, bool]:
    """Archive the inputs and claim the revision. Return the claim that won, and if it is ours."""
    number = day.revision.number
    _refuse_orphans(book, number)
    require_create_only(book.store)
    files = describe_inputs(day.inputs)
    for file, (_, source) in zip(files, day.inputs.files(), strict=True):
        key = input_key(day.revision, file)
        if not book.store.create(key, source.data):
            book.read_checked(key, file["sha256"])
    ours = {
        **_heading(book, number),
        "budgetmech_version": __version__,
        "seed": day.outcome.seed,
        "settings": day.inputs.settings(),
        "inputs": files,
        "reason": day.reason,
        **conditions,
    }
    book.store.create(book.key(number, "claim.json"), seal(ours))
    # Reading it back settles both a lost race and a lost reply.
    winner = book.require(number, "claim.json")
    return winner, winner == ours


def sign_off(book: DayBook, number: int, *, approved: bool, by: str | None) -> bool:
    """Approve or withdraw a revision. The first decision stands; return whether it approves."""
    require_create_only(book.store)
    decision = {**_heading(book, number), "approved": approved, "by": by}
    book.store.create(book.key(number, "signoff.json"), seal(decision))
    return book.require(number, "signoff.json")["approved"]


def finish(book: DayBook, claim: Record, day: ClearedDay | None = None) -> DayResult:
    """Write what is still missing of a claimed revision, as far as its sign-off allows.

    `day` spares the replay where the caller has just cleared this very claim.
    """
    if day is None:
        require_create_only(book.store)
        day = book.replay(claim)
    number, clearing = claim["revision"], describe_clearing(day)
    files = {book.key(number, name): data for name, data in render_files(day).items()}
    digests = {key: _put(book, day, key, data) for key, data in files.items() if is_private(key)}

    signoff = book.record(number, "signoff.json") if claim["needs_approval"] else None
    if claim["needs_approval"] and not (signoff and signoff["approved"]):
        return make_result("awaiting-approval", book, clearing)
    digests |= {
        key: _put(book, day, key, data) for key, data in files.items() if key not in digests
    }

    records = {"claim.json": claim} | ({"signoff.json": signoff} if signoff else {})
    digests |= {book.key(number, name): digest(seal(record)) for name, record in records.items()}
    manifest = {
        **clearing,
        "claimed_at": claim["at"],
        "corrects": claim["corrects"],
        "overspend_accepted": claim["overspend_accepted"],
        "approved_by": signoff and signoff["by"],
        "inputs": [{**file, "key": input_key(day.revision, file)} for file in claim["inputs"]],
        "outputs": digests,
    }
    book.store.create(book.key(number, "manifest.json"), seal(manifest))
    return make_result("published", book, manifest)


def _heading(book: DayBook, number: int) -> Record:
    now = dt.datetime.now(dt.UTC).isoformat()
    return {"market": book.market, "date": str(book.date), "revision": number, "at": now}


def _put(book: DayBook, day: ClearedDay, key: str, data: bytes) -> str:
    """Write a file or accept the one that is there, and return the digest of what is stored."""
    stored = data if book.store.create(key, data) else book.store.read(key)
    if stored is None or not (stored == data or _is_equivalent(day, key, stored)):
        raise DamagedError(
            f"{book.store.url(key)} exists, but is not what this day's claim gives. "
            "Find out who wrote it, and whether it was paid, before you move it away."
        )
    return digest(stored)


def _is_equivalent(day: ClearedDay, key: str, stored: bytes) -> bool:
    """An interrupted run may have had other library versions. That may not touch any money."""
    if not key.endswith("/decisions.parquet"):
        return is_private(key)
    try:
        return same_decisions(read_decisions(stored), day.outcome.table)
    except (OSError, ValueError, KeyError):
        return False


def _refuse_orphans(book: DayBook, number: int) -> None:
    """A deleted claim must not let a day be drawn and paid again."""
    names = ("decisions.parquet", "hires.csv", "payouts.csv", "manifest.json")
    if any(book.store.list(book.key(number, name)) for name in names):
        book.require(number, "claim.json")  # it is there if a rival is merely ahead of us
