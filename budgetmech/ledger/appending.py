"""The one way to add an entry, and the copying that publishes its result.

1. The inputs and the result are stored under their digests, where no reader of payouts looks.
2. The entry is created at the next number. That is the only lock: one of any rivals gets it.
3. The stored files are copied to their keys, the public ones only after any sign-off.
4. A day's pay run is told of its payout file, and `manifest.json` says that all is there.

Steps 3 and 4 run no reader and no mechanism, and whoever comes next completes them.
"""

from collections.abc import Callable, Mapping
from typing import cast

from budgetmech.finance.formats.base import PaymentFormat
from budgetmech.finance.formats.table import FORMATS
from budgetmech.finance.routing import RESEND
from budgetmech.ledger.account import A, Account
from budgetmech.ledger.records.chain import extend, put, put_all, require_create_only
from budgetmech.ledger.records.entries import SignOff, Transaction
from budgetmech.ledger.records.keys import Folder, is_private
from budgetmech.ledger.records.steps import Step, sealed_manifest


def append(
    account: A,
    entry: Transaction | SignOff,
    stored: Mapping[str, bytes] = {},
    is_current: Callable[[], bool] = lambda: True,
) -> A | None:
    """Add an entry to the account that it was drafted from, and publish as far as it may be.

    Return the new account, or None if a rival has added an entry since.
    """
    book, chain = account.book, account.chain
    if any(step.has_result and step.state == "unfinished" for step in account.steps):
        return None  # it is certain to be paid, and the draft has not counted it
    if lost := _unrecorded_step(account, entry):
        # A deleted entry must not let a day be paid again. It is there if a rival is ahead of us.
        if book.store.read(book.entry_key(chain.length + 1)) is None:
            raise book.missing(lost.key("claim.json"))
        return None
    if not extend(book, chain, entry, stored, is_current):
        return None
    return copy_results(account.again(), stored, checked=True)


def copy_results(account: A, at_hand: Mapping[str, bytes] = {}, *, checked: bool = False) -> A:
    """Write what is still missing of the account's results, and return it as it is then.

    `at_hand` spares reading back what the caller has just stored, and `checked` the store's test.
    """
    steps = [
        cast(Step[Transaction], s) for s in account.pending if isinstance(s.entry, Transaction)
    ]
    to_do = [
        step
        for step in steps
        if not step.is_waiting or any(key not in account.keys for key in _shown(step))
    ]
    if not to_do:
        return account
    if not checked:
        require_create_only(account.book.store)
    for step in to_do:
        _copy(account, step, at_hand)
    return account.again()


def inbox_marker(step: Step[Transaction]) -> bytes:
    """Return the content of the marker by which a pay run finds a step."""
    return f"{step.digest}\n".encode()


def _shown(step: Step[Transaction]) -> list[str]:
    """List what an approver is shown."""
    return [step.folder.key("claim.json"), *filter(is_private, step.entry.files)]


def _copy(account: Account, step: Step[Transaction], at_hand: Mapping[str, bytes]) -> None:
    store, folder, entry = account.book.store, step.folder, step.entry
    keys = [key for key in entry.files if is_private(key) or not step.is_waiting]
    # All is read and checked first, so that a damaged result is not published in part.
    files = {
        key: at_hand.get(folder.stored_key(key, entry.files[key])) or account.read_file(step, key)
        for key in keys
    }
    if not entry.adopts:
        put(store, folder.key("claim.json"), step.data)
    if step.approval_data:
        put(store, folder.key("signoff.json"), step.approval_data)
    put_all(store, {key: data for key, data in files.items() if is_private(key)})
    put_all(store, {key: data for key, data in files.items() if not is_private(key)})
    if not step.is_waiting:
        if entry.pay_run and entry.payouts.lines:
            put(store, folder.inbox_key(entry.pay_run), inbox_marker(step))
        store.create(folder.key("manifest.json"), sealed_manifest(step))


def _unrecorded_step(account: Account, entry: Transaction | SignOff) -> Folder | None:
    """Return a step that has a public file and no entry.

    Look where the new entry writes and, if it sends money, wherever that money may have gone.
    """
    if not isinstance(entry, Transaction):
        return None
    book = account.book
    tops = {"payouts", *(key.rsplit("/", 3)[0] for key in entry.files if not is_private(key))}
    if account.steps and entry.sent_minor:
        payers = (name for name, kind in FORMATS.items() if issubclass(kind, PaymentFormat))
        tops.update(f"finance/{name}" for name in (*payers, RESEND))
    known = {step.folder for step in account.steps}
    found = map(book.folder_of, book.public_keys(sorted(tops)))
    unknown = (folder for folder in found if folder and folder not in known)
    return next((f for f in unknown if not account.is_before_chain(str(f.revision.date))), None)
