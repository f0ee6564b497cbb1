"""Cancels named workers' pay for a day, and warns when such a worker is hired again.

Each void leaves a note under `audit/.voided/`. So a night reads one small file for each void, and
not the market's history.
"""

import datetime as dt
import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import cast

import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.common.days import check_market_name
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.appending import append
from budgetmech.ledger.campaigns.reserving import cover
from budgetmech.ledger.days.track_record import RecentDays
from budgetmech.ledger.payments.drafts import assemble, next_batch, payout_file
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.sending import NOTHING, move_money
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Adjustment, Author, Clearing, Settlement, Void
from budgetmech.ledger.records.keys import DayBook, Folder, Key
from budgetmech.ledger.records.postings import PROMISES, voiding, worker_ids
from budgetmech.ledger.records.steps import Step
from budgetmech.ledger.result import DayResult, make_result
from budgetmech.ledger.resuming import adopted, require_clearing, resume
from budgetmech.storage.base import THREADS

# No market's name starts with a full stop.
_NOTES = "audit/.voided/"

# The date and the market of a void, and its workers.
_Voided = tuple[str, str, Sequence[str]]


def void_workers(
    config: Config,
    market: str,
    date: dt.date,
    workers: Sequence[str],
    reason: str,
    *,
    author: Author | None = None,
) -> DayResult:
    """Cancel the named workers' pay for a day.

    Safe to repeat, to race and to kill. It withdraws an entry that waits for its sign-off.
    """
    book = DayBook(config.output, check_market_name(market), date)
    return commit(book, lambda: _void(config, book, workers, reason, author or Author.login()))


def _void(
    config: Config, book: DayBook, workers: Sequence[str], reason: str, author: Author
) -> DayResult | None:
    """Return None if the account has changed, so that it must be read again."""
    account, finished = resume(book)
    if not account.steps:
        config.market(book.market)
        require_clearing(account, "there is no pay to cancel")
    claims = (step for step in account.pending if not step.has_result)
    if not account.clearing and (claim := next(claims, None)):
        adopted(account, claim)
        return None
    named = sorted(set(workers).difference(account.voided))
    if not named:
        last = [s for s in account.published(Void) if set(s.entry.workers) & set(workers)][-1]
        result, now = make_result(account, last, is_new=last in finished), account.workers
        since = ["What was added by `adjust` after the void stays. Adjust by the opposite amount."]
        return result.with_warnings(since if now.earned[now.mask(workers)].any() else [])
    promised, batch = _promises(account, named), next_batch(account, "void")
    plan = FinancePlan.in_force(config, account, batch.currency, sends=False)
    before = account.workers
    is_named = before.mask(named)
    movement = move_money(account, batch, plan, before, voiding(before, is_named), NOTHING)
    fields, stored = assemble(
        batch,
        author,
        reason,
        movement,
        files=payout_file(batch, movement) | void_note(Folder(batch.revision, batch.step), named),
        warnings=_warnings(account, int(before.sent[is_named].sum()), len(movement.lines) > 0),
    )
    cancelled = int(before.promised[is_named].sum()) if account.clearing else promised
    entry = Void(**fields, workers=tuple(named), cancelled_minor=cancelled)
    cover(config, account, entry, author)
    after = append(account, entry, stored)
    return make_result(after, after.at(entry.folder)) if after else None


def _warnings(account: DayAccount, sent: int, takes_pay: bool) -> list[str]:
    redo = "Correct" if account.clearing else "Run"
    verbs: dict[type, str] = {Settlement: "Settle", Adjustment: "Adjust"}
    warnings = [
        f"{step.folder.label} was not approved yet, and is withdrawn. "
        f"{verbs.get(type(step.entry), redo)} the day again."
        for step in account.pending
    ]
    if takes_pay and (run := account.paid_by):
        warnings.append(f"The next run of {run} sets this off against what these workers are owed.")
    if sent:
        warnings.append(
            f"{account.published(Clearing)[-1].entry.unit.display(sent)} of this pay is in files "
            "that are published, and stay as they are. If you pay a copy without those rows, "
            "reconcile their ids as returned. If they are paid, ask for the money back."
        )
    return warnings


def _promises(account: DayAccount, workers: Sequence[str]) -> int:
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


def void_note(folder: Folder, workers: Sequence[str]) -> dict[str, bytes]:
    """Return, by key, the file by which later clearings learn of a void."""
    key = f"{_NOTES}{folder.revision.market}/{folder.revision.date}/{folder.label}.json"
    return {key: json.dumps(list(workers)).encode()}


def voided_before(config: Config, recent: RecentDays, hires: Text) -> Iterator[str]:
    """Warn of hires who were voided on another day of the market, or in a market of its pay run."""
    voids = sorted(_voids(config, recent))
    last = {worker: (market, date) for date, market, workers in voids for worker in workers}
    if not last:
        return
    if again := hires.filter(pc.is_in(hires, strings.text_array(list(last)))).to_pylist():
        table = config.market(recent.market).on(recent.date).workers
        remedy = (
            f"write a reason under `blocked` in their rows of {table}"
            if table
            else "set `workers` to a table with the columns worker_id and blocked, and list them"
        )
        latest = " ".join(max((last[worker] for worker in again), key=lambda void: void[1]))
        yield (
            f"{counted(len(again), 'hire')} had pay voided before, last for {latest}: "
            f"{listed(again)}. A void applies to one day only. To block a worker, {remedy}."
        )


def _voids(config: Config, recent: RecentDays) -> list[_Voided]:
    """Earlier releases left no notes, so the recent days are searched for their voids too."""
    store, markets = recent.store, _same_workers(config, recent.market, recent.date)
    notes = {}
    for file in store.list(_NOTES if len(markets) > 1 else f"{_NOTES}{recent.market}/"):
        key = Key.below(_NOTES, file.key)
        is_today = (key.owner, key.date) == (recent.market, recent.date)
        if key.owner in markets and key.date and key.name.endswith(".json") and not is_today:
            notes[file.key] = key.day, key.owner
    with ThreadPoolExecutor(THREADS) as pool:
        contents = list(pool.map(store.read, notes))
    voids: list[_Voided] = []
    for (note, (date, market)), data in zip(notes.items(), contents, strict=True):
        try:
            voids.append((date, market, [str(worker) for worker in json.loads(data or b"")]))
        except (ValueError, TypeError):
            recent.warnings.append(f"{store.url(note)} was edited. Restore it from a backup.")

    unnoted = [
        date
        for date, files in recent.files.items()
        if sum(_is_void_manifest(file.key) for file in files)
        > list(notes.values()).count((str(date), recent.market))
    ]
    return voids + recent.read(unnoted, lambda day: (str(day.book.date), recent.market, day.voided))


def _is_void_manifest(key: str) -> bool:
    return key.endswith("/manifest.json") and "-void" in Key.parse(key).label


def _same_workers(config: Config, market: str, date: dt.date) -> set[str]:
    """Return the markets in which a `worker_id` is known to be the same person as in this one."""
    run = config.market(market).on(date).pay_run
    others = (
        name
        for name, settings in config.markets.items()
        if run and settings.on(date).pay_run == run
    )
    return {market, *others}
