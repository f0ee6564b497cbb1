"""A statement's four tables. Every row has one currency, and no figure adds across two."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from itertools import groupby
from typing import Any

from budgetmech.money import Currency
from budgetmech.queries.statement.days import PROGRESS, SPENDING, StatementDay
from budgetmech.queries.statement.gathering import Statement
from budgetmech.queries.statement.workers import WORKER_FIGURES

# Text, a count, a date, a `Currency`, an amount in minor units, or None for an empty cell.
Row = tuple[Any, ...]

TOTALS = ("published_days", "corrections", *SPENDING)
_MONEY = {*SPENDING, *PROGRESS}


@dataclass(frozen=True)
class Sheet:
    """The columns of `SPENDING` and `PROGRESS` are money, in the row's `currency`."""

    name: str
    columns: tuple[str, ...]
    rows: list[Row]

    @property
    def money(self) -> list[int]:
        return [place for place, name in enumerate(self.columns) if name in _MONEY]

    @property
    def currency(self) -> int:
        return self.columns.index("currency")

    def select(self, columns: Sequence[str]) -> "Sheet":
        places = [self.columns.index(name) for name in columns]
        rows = [tuple(row[place] for place in places) for row in self.rows]
        return Sheet(self.name, tuple(columns), rows)


def make_sheets(statement: Statement) -> list[Sheet]:
    return [markets(statement), currencies(statement), days(statement.days), workers(statement)]


def markets(statement: Statement) -> Sheet:
    """A market has a row for each currency that it published in, or else one without amounts."""
    by_market: dict[str, list[StatementDay]] = defaultdict(list)
    for day in statement.days:
        by_market[day.market].append(day)
    gaps = gaps_by_market(statement)
    rows = [
        (market, currency, *_totals(found), "; ".join(gaps.get(market, ())), *_add(found, PROGRESS))
        for market, listed in by_market.items()
        for currency, found in _by_currency(listed) or [(None, [])]
    ]
    return Sheet("markets", ("market", "currency", *TOTALS, "not_included", *PROGRESS), rows)


def currencies(statement: Statement) -> Sheet:
    rows = [
        (currency, *_totals(found), *_add(found, PROGRESS))
        for currency, found in _by_currency(statement.days)
    ]
    return Sheet("currencies", ("currency", *TOTALS, *PROGRESS), rows)


def days(listed: Iterable[StatementDay]) -> Sheet:
    columns = (
        *("market", "date", "status", "revision", "currency", *SPENDING),
        *("correction_reasons", "pending", *PROGRESS, "void_reasons", "rejections"),
    )
    rows = [
        (
            *(day.market, day.date, day.status, day.revision, day.currency),
            *map(day.amounts.get, SPENDING),
            *map("; ".join, (day.corrections, day.pending)),
            *map(day.amounts.get, PROGRESS),
            *map("; ".join, (day.voids, day.rejections)),
        )
        for day in listed
    ]
    return Sheet("days", columns, rows)


def workers(statement: Statement) -> Sheet:
    columns = ("worker_id", *WORKER_FIGURES)
    rows = [
        (market, worker, currency, *figures)
        for (market, currency), table in statement.workers.items()
        for worker, *figures in zip(*(table[name].to_pylist() for name in columns), strict=True)
    ]
    return Sheet("workers", ("market", "worker_id", "currency", *WORKER_FIGURES), rows)


def gaps_by_market(statement: Statement) -> dict[str, list[str]]:
    """Name all that the figures leave out, with runs of days as ranges."""
    found: dict[tuple[str, str], list[StatementDay]] = defaultdict(list)
    for day in statement.days:
        if day.status != "closed" and (why := _why_left_out(day)):
            found[day.market, why].append(day)
    gaps = defaultdict(list)
    for (market, why), listed in found.items():
        gaps[market].append(f"{why}: {', '.join(_runs(listed))}")
    return dict(gaps)


def _why_left_out(day: StatementDay) -> str:
    why = "; ".join(day.pending) if day.amounts else day.status.replace("-", " ")
    return f"{why} ({day.rejections[-1]})" if "rejected" in why else why


def _by_currency(
    listed: Iterable[StatementDay],
) -> list[tuple[Currency | None, list[StatementDay]]]:
    found: dict[Currency, list[StatementDay]] = defaultdict(list)
    for day in listed:
        if day.currency:
            found[day.currency].append(day)
    return [(currency, found[currency]) for currency in sorted(found, key=astuple)]


def _totals(published: list[StatementDay]) -> Row:
    corrections = sum(len(day.corrections) for day in published)
    return len(published), corrections, *_add(published, SPENDING)


def _add(published: list[StatementDay], names: Sequence[str]) -> Row:
    sums: Counter[str] = Counter()
    for day in published:
        sums.update(day.amounts)
    return tuple(map(sums.get, names))


def _runs(listed: Iterable[StatementDay]) -> Iterator[str]:
    dates = [day.date for day in listed]
    for _, run in groupby(enumerate(dates), lambda pair: pair[1].toordinal() - pair[0]):
        first, *others = (date for _, date in run)
        yield f"{first} to {others[-1]}" if others else str(first)
