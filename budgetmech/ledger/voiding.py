"""Cancels named workers' pay for a day, and moves nobody else."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.account import Account
from budgetmech.ledger.appending import append
from budgetmech.ledger.delivery import hires_of
from budgetmech.ledger.drafting.drafts import assemble, next_batch, payout_file
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.paying import move_money
from budgetmech.ledger.records.entries import Author, Clearing, Void
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.ledger.result import DayResult, make_result
from budgetmech.ledger.resuming import open_book, require_clearing, resume, settings_for


def void_workers(
    config: Config,
    market: str,
    date: dt.date,
    workers: Sequence[str],
    reason: str,
    *,
    dry_run: bool = False,
    author: Author | None = None,
) -> DayResult:
    """Safe to repeat, to race and to kill. It withdraws an entry that waits for its sign-off."""
    if not reason.strip():
        raise InputError("A void needs a reason. Say why this pay is cancelled.")
    if not workers:
        raise InputError("A void needs at least one worker. Name them as the export does.")
    book = open_book(config, market, date, dry_run=dry_run)
    while True:
        account, finished = resume(book)
        if not account.steps:
            config.market(market)
        clearing = require_clearing(account, "there is no pay to cancel")
        named = sorted(set(workers).difference(account.voided))
        if not named:
            last = [s for s in account.published(Void) if set(s.entry.workers) & set(workers)][-1]
            result = make_result(account, last, is_new=last in finished)
            break
        _check_hired(account, clearing.entry.revision, named)
        settings, batch = settings_for(config, book, "void"), next_batch(account, "void")
        plan = FinancePlan.from_settings(config, settings, batch.currency, sends=False)
        before = account.workers
        is_named = before.mask(named)
        earned, fee = (np.where(is_named, 0, amounts) for amounts in (before.earned, before.fee))
        after = replace(before, earned=earned, fee=fee)
        movement = move_money(account, batch, plan, before, after, "nothing")
        fields, stored = assemble(
            batch,
            author or Author.login(),
            reason,
            movement,
            files=payout_file(batch, movement),
            warnings=_warnings(account, int(before.sent[is_named].sum())),
        )
        cancelled = int(before.promised[is_named].sum())
        entry = Void(**fields, workers=tuple(named), cancelled_minor=cancelled)
        if done := append(account, entry, stored):
            result = make_result(done, done.find(entry.revision, entry.step))
            break
    return result.as_dry_run() if dry_run else result


def _warnings(account: Account, sent: int) -> list[str]:
    warnings = [
        f"{step.folder.label} was not approved yet, and is withdrawn. "
        f"{'Settle' if step.entry.step else 'Correct'} the day again."
        for step in account.pending
    ]
    if sent:
        warnings.append(
            f"{account.published(Clearing)[-1].entry.unit.display(sent)} of this pay is in files "
            "that are published, and stay as they are. If you pay a copy without those rows, "
            "reconcile their ids as returned. If they are paid, ask for the money back."
        )
    return warnings


def _check_hired(account: Account, revision: int, workers: Sequence[str]) -> None:
    """Whoever an earlier revision hired counts, since a later one could hire them again."""
    known = {*account.workers.ids.to_pylist(), *worker_ids(hires_of(account, revision)).to_pylist()}
    if unknown := [worker for worker in workers if worker not in known]:
        raise InputError(
            f"{account.book} did not hire {', '.join(map(repr, unknown[:10]))}, so nobody was "
            "voided. Check the id: case, spaces and leading zeros count."
        )
