"""Cancels named workers' pay for a day, and moves nobody else."""

import datetime as dt
from collections.abc import Sequence
from typing import cast

import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.common.wording import listed
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.account import Account
from budgetmech.ledger.appending import append
from budgetmech.ledger.drafting.drafts import assemble, next_batch, payout_file
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.paying import NOTHING, move_money
from budgetmech.ledger.drafting.rehires import void_note
from budgetmech.ledger.records.book import Folder
from budgetmech.ledger.records.entries import Author, Clearing, Void
from budgetmech.ledger.records.postings import PROMISES, without_pay, worker_ids
from budgetmech.ledger.records.steps import Step
from budgetmech.ledger.result import DayResult, make_result
from budgetmech.ledger.resuming import adopted, open_book, require_clearing, resume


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
    """Cancel the named workers' pay for a day.

    Safe to repeat, to race and to kill. It withdraws an entry that waits for its sign-off.
    """
    if not reason.strip():
        raise InputError("A void needs a reason. Say why this pay is cancelled.")
    if not workers:
        raise InputError("A void needs at least one worker. Name them as the export does.")
    book = open_book(config, market, date, dry_run=dry_run)
    while True:
        account, finished = resume(book)
        if not account.steps or account.is_pay_run:
            config.market(market)
            require_clearing(account, "there is no pay to cancel")
        if not account.clearing and (
            claim := next((s for s in account.pending if not s.has_result), None)
        ):
            adopted(account, claim)
            continue
        named = sorted(set(workers).difference(account.voided))
        if not named:
            last = [s for s in account.published(Void) if set(s.entry.workers) & set(workers)][-1]
            result = make_result(account, last, is_new=last in finished)
            break
        promised, batch = _promises(account, named), next_batch(account, "void")
        plan = FinancePlan.in_force(config, account, batch.currency, sends=False)
        before = account.workers
        is_named = before.mask(named)
        movement = move_money(account, batch, plan, before, without_pay(before, is_named), NOTHING)
        fields, stored = assemble(
            batch,
            author or Author.login(),
            reason,
            movement,
            files=payout_file(batch, movement)
            | void_note(Folder(batch.revision, batch.step), named),
            warnings=_warnings(account, int(before.sent[is_named].sum())),
        )
        cancelled = int(before.promised[is_named].sum()) if account.clearing else promised
        entry = Void(**fields, workers=tuple(named), cancelled_minor=cancelled)
        if done := append(account, entry, stored):
            result = make_result(done, done.find(entry.revision, entry.step))
            break
    return result.as_dry_run() if dry_run else result


def _warnings(account: Account, sent: int) -> list[str]:
    redo = "Correct" if account.clearing else "Run"
    warnings = [
        f"{step.folder.label} was not approved yet, and is withdrawn. "
        f"{'Settle' if step.entry.step else redo} the day again."
        for step in account.pending
    ]
    if account.clearing and (run := account.clearing.entry.pay_run):
        warnings.append(f"The next run of {run} sets this off against what these workers are owed.")
    if sent:
        warnings.append(
            f"{account.published(Clearing)[-1].entry.unit.display(sent)} of this pay is in files "
            "that are published, and stay as they are. If you pay a copy without those rows, "
            "reconcile their ids as returned. If they are paid, ask for the money back."
        )
    return warnings


def _promises(account: Account, workers: Sequence[str]) -> int:
    """Check that the workers are hired, and return what the last revision promises them.

    Whoever an earlier revision hired counts, since a later one could hire them again.
    """
    known, promised = set(account.workers.ids.to_pylist()), 0
    standing = [step for step in account.revisions if step.has_result and step.state != "withdrawn"]
    for step in standing[-2:] or account.revisions[-1:]:
        decisions = account.decisions(cast(Step[Clearing], step), PROMISES)
        is_named = strings.flags(pc.is_in(worker_ids(decisions), strings.text_array(workers)))
        hires = decisions.filter(to_arrow(is_named & (to_numpy(decisions["allocation"]) > 0)))
        known.update(hires["worker_id"].to_pylist())
        promised = int(to_numpy(hires["payment_minor"]).sum())
    if unknown := [worker for worker in workers if worker not in known]:
        raise InputError(
            f"{account.book} did not hire {listed(unknown, 10)}, so nobody was voided. "
            "Check the id: case, spaces and leading zeros count."
        )
    return promised
