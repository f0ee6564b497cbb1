"""Reads what one day has taken of its campaign, and says when that has to be read again."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, add_up
from budgetmech.columns.conversion import make_table, to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.columns.tables import only, positions, text
from budgetmech.common.sealed import digest
from budgetmech.config.loading import Config
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.campaigns.entries import DayUse, Reservation
from budgetmech.ledger.catalog import takes_reports
from budgetmech.ledger.days.delivery import configured_terms, terms_in_force
from budgetmech.ledger.days.work import DayHires
from budgetmech.ledger.log.fates import day_number, fill_in_order, tasks_by
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Adjustment, Clearing, Settlement, Transaction
from budgetmech.storage.base import THREADS
from budgetmech.terms import MAX_TASKS


def read_uses(config: Config, accounts: Sequence[DayAccount], log: LogState) -> list[DayUse]:
    """Return what some days have taken. An entry that awaits its sign-off counts as approved."""
    from budgetmech.ledger.log.endings import hire_states  # most runs have no campaign

    logged = [
        day.book.date for day in accounts if getattr(terms_in_force(config, day), "log", None)
    ]
    states = hire_states(config, log, logged) if logged else None
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda account: _read_use(config, account, log, states), accounts))


def _read_use(
    config: Config, account: DayAccount, log: LogState, states: pa.Table | None
) -> DayUse:
    use = DayUse(basis=_basis(config, account.book.market, account.book.date, log))
    if account.clearing:
        use = _of_hires(config, account, states, with_clearing(use, account.clearing.entry))
    for step in account.pending:
        if isinstance(entry := step.entry, Transaction) and step.state != "rejected":
            asked = reservation_for(account, entry, use)
            use = replace(use, open=max(use.open, asked.money - use.spent))
            if isinstance(entry, Clearing):
                undone = max(use.undone, asked.tasks - use.accepted)
                names = use.topics | asked.topics
                topics = {n: max(use.topics.get(n, 0), asked.topics.get(n, 0)) for n in names}
                use = replace(with_clearing(use, entry), undone=undone, topics=topics)
    warned = [
        step.entry.share.campaign
        for step in account.revisions
        if isinstance(step.entry, Clearing) and step.entry.share and step.entry.shortfall
        if step.state not in ("rejected", "withdrawn")
    ]
    return replace(use, warned=warned[-1] if warned else None)


def is_outdated(config: Config, market: str, date: dt.date, use: DayUse, log: LogState) -> bool:
    """Say whether a day's use may have changed though the day has added no entry. No request."""
    if use.basis != _basis(config, market, date, log):
        return True
    terms = configured_terms(config, market, date)
    may_lapse = not terms or (not terms.log and (config.today() - date).days > terms.days)
    return bool(use.undone) and may_lapse


def reservation_for(
    account: DayAccount, entry: Transaction, use: DayUse, stored: Mapping[str, bytes] = {}
) -> Reservation:
    """Return what a day needs for an entry. `stored` has its tables, if it is only a draft."""
    totals = account.totals
    money = totals.earned + totals.fees if totals else 0
    money += entry.payouts.amount_minor + entry.payouts.fee_minor
    number = account.chain.length + 1
    if isinstance(entry, Settlement):  # it turns what is open into what is spent
        return Reservation(number, money)
    if not isinstance(entry, Clearing):
        return Reservation(number, money + use.open)
    money += entry.totals.spent_minor if entry.delivery else 0
    topics = {}
    if sha256 := entry.tables.get("assignments"):
        data = stored.get(entry.folder.table_key("assignments", sha256))
        topics = _by_topic(from_parquet(data) if data else account.table(entry, "assignments"))
    return Reservation(number, money, _tasks_hired(entry), topics)


def with_clearing(use: DayUse, entry: Clearing) -> DayUse:
    """Add what a clearing says of the day's prices and of its workers."""
    promised, offered = entry.totals.spent_minor, entry.tasks_offered
    return replace(use, promised=promised, hired=_tasks_hired(entry), offered=offered)


def _tasks_hired(entry: Clearing) -> int:
    return entry.totals.hires if entry.tasks_hired is None else entry.tasks_hired


def _basis(config: Config, market: str, date: dt.date, log: LogState) -> str:
    """Work that awaits its review is under the day on which it was done, and matters at the end."""
    from budgetmech.ledger.log.advancing import last_days

    hire, day = log.head.hires.get(str(date)), day_number(date)
    last = (
        last_days(log.head.hires).get(day, day) if hire and (hire.is_over or hire.closings) else day
    )
    fates = [work.fates for on, work in log.head.work.items() if day <= day_number(on) <= last]
    return digest(repr((configured_terms(config, market, date), hire, fates)).encode())[:16]


def _of_hires(config: Config, account: DayAccount, states: pa.Table | None, use: DayUse) -> DayUse:
    assert account.clearing is not None
    assert account.totals is not None
    hires, totals = DayHires(account), account.totals
    accepted, awaiting, undone = _tasks_of(config, hires, states)
    taken, to_earn = accepted + awaiting + undone, 0
    if account.clearing.entry.delivery:
        to_earn = int(hires.loss(taken, hires.paid).sum())
    rate = Fraction(account.clearing.entry.terms.fee_rate)
    earned, charged = totals.earned, totals.fees
    if account.published(Adjustment):  # which have fees of their own
        worked = account.workers.for_work()
        earned, charged = int(worked.earned.sum()), int(worked.fee.sum())
    # A settlement brings the day's fees to the rate of its total, rounded up.
    fees = max(math.ceil((earned + to_earn) * rate) - charged, 0) if to_earn else 0
    return replace(
        use,
        spent=totals.earned + totals.fees,
        open=to_earn + fees,
        accepted=int(accepted.sum()),
        awaiting=int(awaiting.sum()),
        undone=int(undone.sum()),
        topics=_taken_by_topic(hires, taken),
    )


def _tasks_of(config: Config, hires: DayHires, states: pa.Table | None) -> tuple[Ints, Ints, Ints]:
    """Return each hire's tasks that are accepted, that await a review, and that can be done yet."""
    account, none = hires.account, np.zeros_like(hires.room)
    if (terms := terms_in_force(config, account)) is None:
        return hires.room, none, none
    if not terms.log:
        return hires.paid, none, (hires.room - hires.paid) * takes_reports(config, account)
    assert states is not None
    own = only(states, to_numpy(states["date"]) == day_number(account.book.date))
    # A hire that was published a moment ago is not among them, and has all its room.
    rows = positions(hires.ids, text(own, "worker_id"))
    given, awaiting, more = (
        np.append(to_numpy(own[name]), absent)[rows]
        for name, absent in (("accepted", 0), ("awaiting", 0), ("open_tasks", MAX_TASKS))
    )
    accepted = given.clip(hires.paid, hires.room)
    still_open = (given + more).clip(accepted, hires.room) - accepted
    awaiting = np.minimum(awaiting, still_open)
    return accepted, awaiting, still_open - awaiting


def _taken_by_topic(hires: DayHires, taken: Ints) -> dict[str, int]:
    """Settled work counts for the topic that it names. The rest fills each hire's assignment."""
    account = hires.account
    assert account.clearing is not None
    if "assignments" not in account.clearing.entry.tables:
        return {}
    assigned = account.table(account.clearing.entry, "assignments")
    parts = [assigned.select(["worker_id", "topic", "tasks"])]
    if hires.published and "topics" in hires.published.tables:
        parts.append(account.table(hires.published, "topics").cast(parts[0].schema))
    rows = pa.concat_tables(parts)
    owners, tasks = hires.hire_of(rows), to_numpy(rows["tasks"])
    topics, names = strings.encode(text(rows, "topic"))
    is_assigned = np.arange(len(rows)) < len(assigned)
    is_named = ~is_assigned & np.isin(topics, topics[is_assigned])
    pairs, pair_of = np.unique(owners * len(names) + topics, return_inverse=True)
    done, promised = (add_up(pair_of, tasks * kind, len(pairs)) for kind in (is_named, is_assigned))
    owners = pairs // len(names)
    done = fill_in_order(owners, done, taken)
    rest = taken - add_up(owners, done, len(taken))
    counts = done + fill_in_order(owners, (promised - done).clip(0), rest)
    return _by_topic(make_table(topic=strings.take(names, pairs % len(names)), tasks=counts))


def _by_topic(rows: pa.Table) -> dict[str, int]:
    totals = zip(*tasks_by(rows, "topic").to_pydict().values(), strict=True)
    return {topic: tasks for topic, tasks in totals if tasks}
