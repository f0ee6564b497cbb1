"""Checks a day or a pay run. It needs the store only: no export, and no settings of today."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import cast

from budgetmech.clearing.engine import clear_bids
from budgetmech.common.sealed import digest
from budgetmech.errors import BudgetmechError, DamagedError
from budgetmech.ledger.account import Account, DayAccount, RunAccount, read_account
from budgetmech.ledger.appending import inbox_marker
from budgetmech.ledger.days.delivery import listing_marker
from budgetmech.ledger.days.inputs import (
    has_exact_inputs,
    same_decisions,
    stored_assignments,
    stored_inputs,
    stored_limits,
    stored_workers,
)
from budgetmech.ledger.describing import spell_rejection, spell_state
from budgetmech.ledger.records.entries import Clearing, Settlement, Transaction
from budgetmech.ledger.records.keys import Key, MoneyBook
from budgetmech.ledger.records.steps import AnyStep, Step, manifest_of, sealed_manifest
from budgetmech.ledger.verification.campaign import share_problems
from budgetmech.ledger.verification.log import settlement_problems
from budgetmech.ledger.verification.money import money_problems
from budgetmech.ledger.verification.pay_run import pay_run_problems
from budgetmech.terms import RULES

_LEFT_BY_DESKTOPS = re.compile(r"/(\.DS_Store|Thumbs\.db|desktop\.ini|~\$[^/]*)$")

_OTHER_READING = "this release reads its covers differently from the one that cleared it."


@dataclass
class Verification:
    """What `verify` found.

    `checked` labels the published steps, such as `r1`. All is sound if no `problems`.

    `pay_run` names the run that pays the day, and `payout_keys` the files that it takes in.
    """

    checked: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    pay_run: str | None = None
    payout_keys: list[str] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except DamagedError as error:
            if str(error) not in self.problems:
                self.problems.append(str(error))


def verify_day(book: MoneyBook) -> Verification:
    """Check a day, or a pay run from its book's date on."""
    found = Verification()
    # Listed before any entry is read, so that what is published meanwhile is not unexpected.
    public = book.public_keys()
    with found.collecting():
        account = read_account(book)
        found.pay_run = account.paid_by
        paying = (step for step in account.published(Transaction) if step.entry.payouts.lines)
        found.payout_keys = [step.folder.key("payouts.csv") for step in paying]
        for step in account.steps:
            _check_step(account, step, found)
        if not found.problems:
            found.problems += money_problems(account)
            if isinstance(account, RunAccount):
                found.problems += pay_run_problems(account)
            found.notes += [
                f"{dispute.reference} is in dispute: {dispute.note}."
                for dispute in account.disputes
            ]
            if isinstance(account, DayAccount):
                _check_day(account, found)
        found.problems += [
            f"{book.store.url(key)} belongs to no published revision. "
            "Move it away before it is paid."
            for key in public
            if not any(_owns(step, key) for step in account.steps)
            and not account.is_before_chain(Key.parse(key).day)
            and not _LEFT_BY_DESKTOPS.search(key)
        ]
    return found


def _check_day(day: DayAccount, found: Verification) -> None:
    found.problems += settlement_problems(day)
    found.problems += share_problems(day)
    for clearing in day.published(Clearing):
        try:
            found.problems += replay_problems(day, clearing)
        except NoReplayError as why:
            found.notes.append(f"{clearing.folder.label} was not replayed: {why}")


def _check_step(account: Account, step: AnyStep, found: Verification) -> None:
    book, label = account.book, step.folder.label
    if account.is_pay_run:
        label = f"{step.entry.date} {label}"
    found.notes += map(spell_rejection, step.rejections)
    if step.state == "published":
        found.checked.append(label)
    elif step.state == "unfinished":
        found.problems.append(
            f"{book.store.url(step.folder.key('manifest.json'))} is missing. If a run was "
            "interrupted, repeat its command to finish it."
        )
    else:
        found.notes.append(f"{label} is {spell_state(step.state)}, and has no payouts.")
    if isinstance(step.entry, Transaction):
        for key, sha256 in expected_digests(account, cast(Step[Transaction], step)).items():
            with found.collecting():
                book.read_checked(key, sha256)


def expected_digests(account: Account, step: Step[Transaction]) -> dict[str, str]:
    """Return the digest of every file that a step should have, by key."""
    entry, folder = step.entry, step.folder
    digests = {file.key: file.sha256 for file in entry.inputs}
    if "postings" not in entry.tables:  # format 1 stored no result
        return digests | entry.files
    digests |= {folder.stored_key(key, sha256): sha256 for key, sha256 in entry.files.items()}
    digests |= {folder.table_key(name, sha256): sha256 for name, sha256 in entry.tables.items()}
    if isinstance(entry, Settlement) and entry.listing:
        digests[folder.listing_key(entry.listing)] = digest(listing_marker(entry.listing))
    manifest = manifest_of(step)
    if step.state != "published":
        return digests | {
            k: sha256 for k, sha256 in manifest["outputs"].items() if k in account.keys
        }
    if entry.pay_run and entry.payouts.lines:
        digests[folder.inbox_key(entry.pay_run)] = digest(inbox_marker(step))
    digests[folder.key("manifest.json")] = digest(sealed_manifest(step))
    return digests | manifest["outputs"]


def _owns(step: AnyStep, key: str) -> bool:
    if step.state not in ("published", "unfinished"):
        return False
    if not isinstance(step.entry, Transaction):  # it cannot say which files it has
        name = key.rpartition("/")[2]
        return name == f"{step.folder.label}.csv" or name.startswith(f"{step.folder.batch_name}-")
    return key in step.entry.files


class NoReplayError(Exception):
    """The auction cannot be run again as it was. That does not mean that the day is wrong."""


def replay_problems(account: DayAccount, step: Step[Clearing]) -> list[str]:
    """Run a revision's auction again, and say how the stored result differs."""
    entry, decisions = step.entry, account.decisions(step)
    if entry.rules > RULES:
        raise NoReplayError(f"it has version {entry.rules} of the rules. Upgrade budgetmech.")
    terms, inputs = entry.terms, stored_inputs(account, step, decisions)
    if inputs is None:
        raise NoReplayError(_OTHER_READING)
    url = account.book.store.url(step.folder.key("decisions.parquet"))
    workers, limits = stored_workers(account, entry), stored_limits(account, entry)
    try:
        outcome = clear_bids(inputs[0], terms, entry.seed, inputs[1], workers, limits)
    except BudgetmechError as error:
        # A user's function may be gone, and a solver may run out of time.
        if terms.additive:
            return [f"{url} cannot be cleared again: {error}"]
        raise NoReplayError(str(error)) from None
    if same_decisions(decisions, outcome.table, terms):
        if stored_assignments(account, entry) == outcome.assignment_table:
            return []
        return [f"The assignments of {entry.folder} are not what its bids and seed give."]
    if not (terms.additive or terms.needs_covers):
        raise NoReplayError(f"{terms.utility} gives another result, so it has changed since.")
    if not has_exact_inputs(entry):
        raise NoReplayError(_OTHER_READING)
    return [f"{url} is not what its bids and seed give."]
