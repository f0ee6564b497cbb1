"""One worker's statement, across markets. It can be sent to that worker.

So it holds nothing of anybody else, no budget, and no reason that a person has typed.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace

from budgetmech.columns import strings
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.errors import InputError, StorageError
from budgetmech.ledger.account import DayAccount, RunAccount, read_account
from budgetmech.ledger.days.delivery import has_lapsed
from budgetmech.ledger.days.track_record import worker_limit
from budgetmech.ledger.pay_runs.tracing import Earnings, SentPayment, WorkerTrace
from budgetmech.ledger.records.keys import RunBook
from budgetmech.ledger.records.postings import find_rows, worker_ids
from budgetmech.money import Currency
from budgetmech.queries.statement import sheets
from budgetmech.queries.statement.days import tasks_of, worker_rows
from budgetmech.queries.statement.gathering import Period, Statement
from budgetmech.queries.statement.sheets import Sheet
from budgetmech.queries.statement.unearned import Unearned

_COUNTS = ("hired", "accepted")
_AMOUNTS = (
    *("promised", "earned", "paid", "awaiting_run", "carried", "held", "to_recover"),
    *("written_off", "disputed", "open", "lapsed", "voided", "adjusted", "rejected"),
)
_NOTES = {
    "disputed": "counts as paid, but is in dispute: the provider's reports disagree",
    "to_upload": "counts as paid, but is in a payment file that is not marked as uploaded",
    "adjusted": "of the earnings is an adjustment by the buyer",
    "rejected": "was not earned, because work was rejected",
    "open": "can still be earned with accepted work",
}
_ALWAYS_SHOWN = (*_COUNTS, "earned", "paid", "carried", "held")


@dataclass(frozen=True)
class WorkerDay:
    """`figures` count tasks, or are minor units. `paid` is what was sent, or paid by hand."""

    market: str
    date: dt.date
    currency: Currency
    figures: dict[str, int]
    earnings: Earnings
    rejected_tasks: int = 0


@dataclass(frozen=True)
class WorkerStatement:
    """`days` are those on which the worker was promised pay, oldest first.

    `limits` has a sentence for each of their markets that limits the worker's tasks.
    """

    worker: str
    first: dt.date
    last: dt.date
    days: list[WorkerDay]
    limits: list[str]

    @property
    def figures_in_use(self) -> list[str]:
        """The figures that are worth a column: the usual ones, and any other that is not zero."""
        shown = {*_ALWAYS_SHOWN, *self.day_sheet().in_use(_AMOUNTS)}
        return [name for name in (*_COUNTS, *_AMOUNTS) if name in shown]

    @property
    def totals(self) -> dict[Currency, Counter[str]]:
        sums: dict[Currency, Counter[str]] = defaultdict(Counter)
        for day in self.days:
            sums[day.currency].update(day.figures)
        return {currency: sums[currency] for currency in sorted(sums, key=astuple)}

    @property
    def payments(self) -> list[tuple[SentPayment, Currency]]:
        """Each payment that carried any of the days, with the `share` that is theirs."""
        found: dict[str, tuple[SentPayment, Currency]] = {}
        for day in self.days:
            for sent in day.earnings.payments:
                share = found[sent.payout_id][0].share if sent.payout_id in found else 0
                found[sent.payout_id] = replace(sent, share=share + sent.share), day.currency
        return sorted(found.values(), key=lambda pair: pair[0].folder.revision.date)

    @property
    def notes(self) -> list[str]:
        """Sentences on the money that has not simply been paid."""
        sums: dict[tuple[Currency, str], int] = Counter()
        for day in self.days:
            figures = day.figures | {"to_upload": day.earnings.to_upload}
            own = {words: figures[name] for name, words in _NOTES.items()}
            for words, amount in (day.earnings.remarks | own).items():
                if amount:
                    sums[day.currency, words] += amount
        notes = [f"{unit.display(amount)} {words}." for (unit, words), amount in sums.items()]
        if rejected := sum(day.rejected_tasks for day in self.days):
            notes.append(f"The buyer has rejected {counted(rejected, 'task')}.")
        return notes

    def total_sheet(self) -> Sheet:
        """Return a row for each currency."""
        names = (*_COUNTS, *_AMOUNTS)
        rows = [(unit, *(sums[name] for name in names)) for unit, sums in self.totals.items()]
        return Sheet("totals", ("currency", *names), rows, _AMOUNTS)

    def day_sheet(self) -> Sheet:
        """Return a row for each day."""
        names = (*_COUNTS, *_AMOUNTS)
        rows = [(d.market, d.date, d.currency, *map(d.figures.get, names)) for d in self.days]
        return Sheet("earnings", ("market", "date", "currency", *names), rows, _AMOUNTS)

    def payment_sheet(self) -> Sheet:
        """Return a row for each of the `payments`. `paid_by` is a pay run or a day."""
        columns = (
            "paid_by",
            "payout_id",
            "format",
            "state",
            "currency",
            "amount",
            "for_these_days",
        )
        rows = [
            (payer, sent.payout_id, sent.format, sent.state, unit, sent.amount, sent.share)
            for sent, unit in self.payments
            for payer in [f"{sent.folder.revision.market} {sent.folder.revision.date}"]
        ]
        return Sheet("remittance", columns, rows, columns[-2:])


def gather_worker(
    config: Config, worker: str, first: dt.date, last: dt.date, markets: Sequence[str] = ()
) -> WorkerStatement:
    """Read a range of days, and return one worker's part in them."""
    found = Period(config, first, last, markets).map(
        lambda day: day if has_worker(day, worker) else None
    )

    def read_run(name: str) -> RunAccount:
        return read_account(RunBook(config.output, name, first))

    trace, unearned = WorkerTrace(worker, read_run), Unearned(config)
    days = [worker_day(config, worker, day, trace.earnings(day), unearned) for day in found if day]
    return worker_statement(config, worker, first, last, days)


def has_worker(day: DayAccount, worker: str) -> bool:
    """Say whether a day has ever promised the worker anything."""
    return bool(day.clearing and day.workers.rows_of(strings.text_array([worker]))[0] >= 0)


def worker_statement(
    config: Config, worker: str, first: dt.date, last: dt.date, days: Iterable[WorkerDay]
) -> WorkerStatement:
    """Put a worker's days in order, and add the limits that the worker has after them."""
    described = sorted(days, key=lambda day: (day.date, day.market))
    markets = sorted({day.market for day in described} & config.markets.keys())
    following = min(last, config.today()) + dt.timedelta(1)
    limits = (_limit(config, market, worker, following) for market in markets)
    return WorkerStatement(worker, first, last, described, list(filter(None, limits)))


def worker_files(own: WorkerStatement, whole: Statement) -> dict[str, bytes]:
    """Return a worker's tables as files. Its `payments.csv` has that worker's rows of `whole`."""
    payments = sheets.payments(whole)
    payments = replace(payments, rows=[row for row in payments.rows if row[0] == own.worker])
    tables = [own.total_sheet(), own.day_sheet(), own.payment_sheet(), payments]
    return {**sheets.csv_files(tables), sheets.WORKBOOK: sheets.workbook(whole, tables)}


def _limit(config: Config, market: str, worker: str, date: dt.date) -> str:
    lead = f"The limit in {market} for {date}"
    try:
        limit = worker_limit(config, market, worker, date)
    except (InputError, StorageError):  # the error may quote another worker's row
        return f"{lead} is not known: `budgetmech check` says what is wrong with that market."
    return f"{lead}: {limit}. {limit.note}".rstrip() if limit else ""


def worker_day(
    config: Config, worker: str, day: DayAccount, earnings: Earnings, unearned: Unearned | None
) -> WorkerDay:
    """Return a worker's figures of a day. Without `unearned`, a hire ends only on its due date."""
    assert day.clearing is not None
    ended = unearned.ended_early(day) if unearned else None
    rejected = unearned.rejected(day) if unearned else None
    figures = dict.fromkeys((*_COUNTS, *_AMOUNTS, "rejected_tasks"), 0)
    rows = worker_rows(day, has_lapsed(config, day), {}, ended)
    for table in filter(None, [tasks_of(day), rows, rejected]):
        (row,) = find_rows(strings.text_array([worker]), worker_ids(table))
        if row >= 0:
            figures |= {n: table[n][row].as_py() for n in table.column_names if n in figures}
    # While the hire is open, other work can take the place of what was rejected.
    figures["rejected"] = min(figures["rejected"], figures["lapsed"])
    figures["lapsed"] -= figures["rejected"]
    rejected_tasks = figures.pop("rejected_tasks")
    traced = earnings.figures | {
        "paid": earnings.figures["sent"] + earnings.figures["paid_by_hand"]
    }
    figures |= {name: amount for name, amount in traced.items() if name in figures}
    market, date, unit = day.book.market, day.book.date, day.clearing.entry.unit
    return WorkerDay(market, date, unit, figures, earnings, rejected_tasks)
