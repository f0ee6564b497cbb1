"""What one market and date adds up to, in all and for each worker. It reads no bid."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table, sum_by_first_column, to_arrow, to_numpy
from budgetmech.config.loading import Config
from budgetmech.ledger.account import DayAccount, Totals
from budgetmech.ledger.campaigns.standing import why_skipped
from budgetmech.ledger.days.delivery import has_lapsed, hires_of, tasks_hired
from budgetmech.ledger.days.track_record import work_of
from budgetmech.ledger.describing import spell_rejection, spell_state
from budgetmech.ledger.pay_runs.tracing import (
    RunTrace,
    locate_day,
    locate_workers,
)
from budgetmech.ledger.records.entries import (
    Adjustment,
    Clearing,
    Heading,
    PayRun,
    Settlement,
    Transaction,
    Void,
)
from budgetmech.ledger.records.payments import PaymentEvent
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.ledger.records.steps import AnyStep
from budgetmech.money import Currency

# Programs read the files by position, so each group keeps its place among the columns.
SPENDING = ("budget", "payments", "fees", "spent", "unspent", "corrected_by", "held", "to_recover")
PROGRESS = ("promised", "earned", "open", "lapsed", "voided", "sent", "returned", "recovered")
BALANCES = ("awaiting_run", "carried", "paid_by_hand", "written_off", "disputed")
WORKER_SPENDING = ("paid_days", "payments", "fees", "corrected_by", "held", "to_recover")
WORKER_FIGURES = (*WORKER_SPENDING, *PROGRESS, *BALANCES, "adjusted")

_FEWEST_ROWS_TO_ADD = 50_000


@dataclass(frozen=True)
class StatementDay:
    """One market and date in a statement.

    Only a published day has a `revision`, a `currency` and `amounts`, which are minor units.

    `pending` names what is not published yet on such a day, and is left out of its amounts.
    `taken_in` has the dates on which its `pay_run` took its payout files in.
    """

    market: str
    date: dt.date
    status: str
    currency: Currency | None = None
    revision: int | None = None
    amounts: dict[str, int] = field(default_factory=dict)
    corrections: tuple[str, ...] = ()
    voids: tuple[str, ...] = ()
    pending: tuple[str, ...] = ()
    rejections: tuple[str, ...] = ()
    pay_run: str = ""
    taken_in: tuple[str, ...] = ()
    adjustments: tuple[str, ...] = ()


def describe_day(
    config: Config,
    account: DayAccount,
    totals: Totals | None,
    traces: Mapping[str, RunTrace],
    disputes: Sequence[PaymentEvent],
    ended: pa.Table | None = None,
) -> StatementDay | None:
    """Take a day's account with its totals and disputes, and each pay run's trace by its name.

    `ended` is its `Unearned.ended_early`. Return None for an empty day outside the market's life.
    """
    market, date = account.book.market, account.book.date
    if not account.steps:
        status = _calendar_status(config, market, date)
        return StatementDay(market, date, status) if status else None
    rejections = tuple(
        spell_rejection(answer) for step in account.steps for answer in step.rejections
    )
    if account.clearing is None or totals is None:
        return StatementDay(market, date, account.state, rejections=rejections)
    corrections, trace = corrections_of(account), _trace_of(account, traces)
    lapsed = totals.unearned * has_lapsed(config, account)
    if ended is not None:
        lapsed = min(int(to_numpy(ended["lapsed"]).sum()), totals.unearned)
    keys = (step.folder.key("payouts.csv") for step in account.published(Transaction))
    return StatementDay(
        market,
        date,
        "published",
        account.clearing.entry.unit,
        account.clearing.entry.revision,
        _amounts(totals, corrections, lapsed) | locate_day(account, totals, disputes, trace),
        corrections=tuple(map(_with_reason, corrections)),
        voids=tuple(_with_reason(step.entry) for step in account.published(Void)),
        pending=tuple(map(_name_pending, _unpublished(account))),
        adjustments=tuple(_with_reason(step.entry) for step in account.published(Adjustment)),
        rejections=rejections,
        pay_run=account.paid_by or "",
        taken_in=tuple(sorted({trace.taken[key] for key in keys if key in trace.taken})),
    )


def corrections_of(account: DayAccount) -> list[Transaction]:
    """Return the revisions after the first, and the settlements made with `--correct`."""
    entries = [step.entry for step in account.published(Transaction)][1:]
    return [
        entry
        for entry in entries
        if isinstance(entry, Clearing) or (isinstance(entry, Settlement) and entry.reason)
    ]


def step_name(entry: Heading) -> str:
    """Name a step as a person would, such as `correction r2` or `settlement 1`."""
    if kind := entry.step.rstrip("0123456789"):
        return f"{kind} {entry.step.removeprefix(kind)}"
    if isinstance(entry, PayRun):
        return f"draft {entry.revision}"
    is_correction = entry.corrects if isinstance(entry, Clearing) else entry.revision > 1
    return f"{'correction' if is_correction else 'clearing'} r{entry.revision}"


def _trace_of(account: DayAccount, traces: Mapping[str, RunTrace]) -> RunTrace:
    return traces.get(account.paid_by or "") or RunTrace()


def _calendar_status(config: Config, name: str, date: dt.date) -> str | None:
    market = config.markets.get(name)
    if market is None or not market.start <= date <= (market.on(date).until or dt.date.max):
        return None
    if not market.is_open(date):
        return "closed"
    if why_skipped(config, name, date):
        return "closed"
    return "missing" if date < config.today() else "not-due"


def _amounts(totals: Totals, corrections: list[Transaction], lapsed: int) -> dict[str, int]:
    spent = totals.earned + totals.fees
    return {
        "budget": totals.budget,
        "payments": totals.earned,
        "fees": totals.fees,
        "spent": spent,
        "unspent": totals.budget - spent,
        "corrected_by": sum(e.payouts.amount_minor + e.payouts.fee_minor for e in corrections),
        "promised": totals.promised,
        "earned": totals.earned,
        "open": totals.unearned - lapsed,
        "lapsed": lapsed,
        "voided": totals.voided,
        "adjusted": totals.adjusted,
    }


def _with_reason(entry: Transaction) -> str:
    return f"{entry.folder.label}: {entry.reason}"


def _unpublished(account: DayAccount) -> list[AnyStep]:
    """A withdrawn step comes last only if the correction that withdrew it was interrupted."""
    return account.pending or [step for step in account.steps[-1:] if step.state == "withdrawn"]


def _name_pending(step: AnyStep) -> str:
    return f"{step_name(step.entry)} is {spell_state(step.state)}"


def worker_rows(
    account: DayAccount,
    is_lapsed: bool,
    traces: Mapping[str, RunTrace],
    ended: pa.Table | None = None,
) -> pa.Table:
    """Return a published day's `WORKER_FIGURES`, for the workers who have any."""
    workers = account.workers
    voided = workers.promised * workers.mask(account.voided)
    unearned = workers.promised - workers.for_work().earned - voided
    lapsed = unearned * is_lapsed
    if ended is not None:
        rows = workers.rows_of(worker_ids(ended))
        lapsed[rows] = np.minimum(to_numpy(ended["lapsed"]), unearned[rows])
    figures = locate_workers(account, _trace_of(account, traces)) | {
        "paid_days": (workers.earned > 0).astype(np.int64),
        "payments": workers.earned,
        "fees": workers.fee,
        "corrected_by": _corrected_by(account),
        "promised": workers.promised,
        "earned": workers.earned,
        "open": unearned - lapsed,
        "lapsed": lapsed,
        "voided": voided,
        "adjusted": workers.adjusted,
    }
    table = make_table(worker_id=workers.ids, **{name: figures[name] for name in WORKER_FIGURES})
    if workers.promised.all():
        return table
    return table.filter(to_arrow(np.any(list(figures.values()), axis=0)))


def tasks_of(day: DayAccount) -> pa.Table:
    """Return `worker_id`, `hired` and `accepted` for each hire of a published day.

    Without `delivery`, a hire's tasks count as accepted at once, unless they are voided.
    """
    if work := work_of(day):
        return make_table(worker_id=work.worker_ids, hired=work.hired, accepted=work.accepted)
    assert day.clearing is not None
    hires = hires_of(day, day.clearing.entry.revision)
    ids, hired = worker_ids(hires), tasks_hired(hires)
    is_voided = strings.flags(pc.is_in(ids, strings.text_array(day.voided)))
    return make_table(worker_id=ids, hired=hired, accepted=hired * ~is_voided)


def _corrected_by(account: DayAccount) -> Ints:
    workers, corrections = account.workers, {entry.folder for entry in corrections_of(account)}
    amounts = np.zeros(len(workers.ids), np.int64)
    for step, postings in zip(account.published(Transaction), account.postings, strict=True):
        if step.folder in corrections:
            change = to_numpy(postings["earned"]) + to_numpy(postings["fee"])
            amounts[workers.rows_of(worker_ids(postings))] += change
    return amounts


class WorkerSums:
    """Adds up days in batches as large as the sum so far.

    Memory then grows with the workers and not with the range, and time with the rows.
    """

    def __init__(self) -> None:
        self._tables: list[pa.Table] = []
        self._room = _FEWEST_ROWS_TO_ADD

    def add(self, rows: pa.Table) -> None:
        self._tables.append(rows)
        self._room -= len(rows)
        if self._room < 0:
            self._tables = [self._sum()]
            self._room = max(len(self._tables[0]), _FEWEST_ROWS_TO_ADD)

    def table(self) -> pa.Table:
        return self._sum().sort_by("worker_id")

    def _sum(self) -> pa.Table:
        return sum_by_first_column(pa.concat_tables(self._tables))
