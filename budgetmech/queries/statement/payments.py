"""What each worker was sent, by the date of payment, as tax forms count it.

A pay run pays on its date. A day that pays for itself pays when its file is published, which may
be long after its business date. A payment that came back counts on no date. Money that was paid
by hand, or twice, counts on the date on which that was recorded.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import (
    make_table,
    one_chunk,
    sum_by_first_column,
    to_arrow,
    to_numpy,
)
from budgetmech.columns.tables import only
from budgetmech.config.loading import Config
from budgetmech.ledger.account import Account
from budgetmech.ledger.catalog import Days
from budgetmech.ledger.records.entries import PayRun, Transaction
from budgetmech.ledger.records.keys import Key
from budgetmech.ledger.records.payments import last_events, standing_amounts
from budgetmech.ledger.records.postings import column, find_rows, worker_ids
from budgetmech.ledger.records.steps import Step
from budgetmech.money import Currency

_ONE_DAY = dt.timedelta(1)
# What stands in place of a format, for money that was in no payment file.
_OUTSIDE_FILES = {"paid-by-hand": "by-hand", "overpaid": "overpaid"}


class Payments(NamedTuple):
    """One step's payments in one format. The table has `worker_id`, `payments` and `amount`."""

    currency: Currency
    format: str
    table: pa.Table


def payments_between(
    config: Config, account: Account, first: dt.date, last: dt.date, markets: Sequence[str]
) -> list[Payments]:
    """Return what a day or a run sent on those dates. Of a run's, only the part for `markets`."""
    found = []
    returned = [r for r, last in last_events(account.events).items() if last.status == "returned"]
    for place, step in enumerate(account.published(Transaction)):
        if not (step.entry.sent_minor and first <= payment_date(config, account, step) <= last):
            continue
        for format_name, table in _by_format(account, place, step.entry, returned):
            if markets and account.is_pay_run:
                table = _part_for(markets, table, account.table(step.entry, "remittance"))
            counts = to_arrow(np.ones(len(table), np.int64))
            found.append(
                Payments(step.entry.unit, format_name, table.add_column(1, "payments", counts))
            )
    return found + list(_outside_files(config, account, first, last, markets))


def _outside_files(
    config: Config, account: Account, first: dt.date, last: dt.date, markets: Sequence[str]
) -> Iterator[Payments]:
    """Yield what was paid by hand, or beyond a payment, and has not been undone."""
    steps = account.published(Transaction)
    places = [place for place, events in enumerate(account.step_events) for _ in events]
    paid: dict[tuple[int, str], Counter[str]] = defaultdict(Counter)
    for at, amount in standing_amounts(account.events).items():
        if name := _OUTSIDE_FILES.get(account.events[at].status):
            paid[places[at], name][account.events[at].worker_id] += amount
    for (place, name), amounts in paid.items():
        if not first <= payment_date(config, account, steps[place]) <= last:
            continue
        ids, values = strings.text_array(list(amounts)), np.array(list(amounts.values()), np.int64)
        table = make_table(worker_id=ids, amount=values)
        if markets and account.is_pay_run:
            table = _part_for(markets, table, _settled_lines(account, steps[: place + 1]))
        counts = to_arrow(np.ones(len(table), np.int64))
        yield Payments(steps[place].entry.unit, name, table.add_column(1, "payments", counts))


def _settled_lines(run: Account, steps: Sequence[Step[Transaction]]) -> pa.Table:
    """Return the lines that the last step settled, after earlier ones that only name a market."""
    tables = [*run.brought_forward("lines")]
    tables += [run.table(step.entry, "lines") for step in steps if "lines" in step.entry.tables]
    lines = pa.concat_tables(tables)
    own = len(tables[-1]) if "lines" in steps[-1].entry.tables else 0
    amounts = -to_numpy(lines["amount"]) * (np.arange(len(lines)) >= len(lines) - own)
    return make_table(worker_id=lines["worker_id"], market=lines["market"], amount=amounts).sort_by(
        "worker_id"
    )


def payment_date(config: Config, account: Account, step: Step[Transaction]) -> dt.date:
    """Return the date on which a published step's payments count.

    A run's release counts as many days after the run's date as it was published after the run, but
    before the next run. So a run that is made up for later keeps its releases with it.
    """
    date, published = step.folder.revision.date, _published_on(config, step)
    if not account.is_pay_run:
        return max(date, published)
    run, *later = (step for step in account.published(PayRun) if step.entry.date >= str(date))
    date += max(published - _published_on(config, run), dt.timedelta())
    return min(date, later[0].folder.revision.date - _ONE_DAY) if later else date


def days_that_paid_late(
    config: Config, published: Days, first: dt.date, markets: Sequence[str]
) -> dict[str, list[dt.date]]:
    """Return the days before `first` that have published a file since, from listings alone."""
    earlier = {
        (market, str(date)): date
        for market in markets or published
        for date in published.get(market, ())
        if date < first
    }
    if not earlier:
        return {}
    # A day's margin allows for the difference between our clock and the store's.
    since = dt.datetime.combine(first, dt.time(), config.timezone).timestamp() - 86_400
    files = chain(config.output.list("payouts/"), config.output.list("finance/"))
    keys = (Key.parse(file.key) for file in files if file.modified >= since)
    touched = {(key.owner, key.day) for key in keys}
    days: dict[str, list[dt.date]] = {}
    for market, date in sorted(earlier.keys() & touched):
        days.setdefault(market, []).append(earlier[market, date])
    return days


def _published_on(config: Config, step: Step[Transaction]) -> dt.date:
    at = dt.datetime.fromisoformat((step.approval or step.entry).at)
    return at.astimezone(config.timezone).date()


def _by_format(
    account: Account, place: int, entry: Transaction, returned: Sequence[str]
) -> Iterator[tuple[str, pa.Table]]:
    """Yield tables of `worker_id` and `amount`. A step makes at most one payment to a worker."""
    totals = entry.finance.sent if entry.finance else {}
    formats = [name for name, total in totals.items() if total.amount_minor] or ["payouts"]
    if len(formats) == 1 and not (returned or account.is_pay_run):
        # The postings have been read already, and say it all.
        postings = account.postings[place]
        amounts = column(postings, "sent") - column(postings, "prepaid")
        table = make_table(worker_id=worker_ids(postings), amount=amounts)
        yield formats[0], only(table, amounts > 0)
        return
    rows = account.payments[place]
    rows = rows.filter(pc.invert(pc.is_in(rows["reference"], strings.text_array(returned))))
    codes, keys = strings.encode(one_chunk(rows["file"]))
    names = np.array([Key.parse(key).kind for key in keys.to_pylist()], str)
    for name in sorted(set(names.tolist())):
        own = rows.filter(to_arrow((names == name)[codes]))
        yield name, sum_by_first_column(make_table(worker_id=worker_ids(own), amount=own["amount"]))


def _part_for(markets: Sequence[str], payments: pa.Table, remittance: pa.Table) -> pa.Table:
    """What belongs to no market, such as a part that came back, goes with a payment's last line."""
    payments = payments.sort_by("worker_id")
    rows = find_rows(worker_ids(remittance), worker_ids(payments))
    names = one_chunk(remittance["market"])
    is_chosen = strings.flags(pc.is_in(names, strings.text_array(list(markets))))
    lines = np.flatnonzero((rows >= 0) & ~strings.are_empty(names))
    rows, amounts, is_chosen = rows[lines], to_numpy(remittance["amount"])[lines], is_chosen[lines]
    rest, part = to_numpy(payments["amount"]).copy(), np.zeros(len(payments), np.int64)
    np.subtract.at(rest, rows, amounts)
    np.add.at(part, rows, amounts * is_chosen)
    last = rows[is_chosen & (np.diff(rows, append=-1) != 0)]
    part[last] += rest[last]
    return make_table(worker_id=payments["worker_id"], amount=part).filter(to_arrow(part != 0))
