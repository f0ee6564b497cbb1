"""Cells to bids, row by row: before sorting, and before one worker's rows are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, Ints
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.bids.cover_matrix import covers_differ, join_covers, take_covers
from budgetmech.inputs.bids.covers import CoversColumn, read_covers
from budgetmech.inputs.bids.statuses import reject_by_status, with_status
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.worker_rows import WORKER_COLUMNS
from budgetmech.money import MINOR_UNIT, Currency, PriceStep
from budgetmech.reading.headers import FILTER, ColumnSpec, TableSpec
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.summary_rows import SUMMARY, are_summaries
from budgetmech.reading.values.currency_signs import currencies_of, split_header
from budgetmech.reading.values.names import ANONYMOUS, read_names
from budgetmech.reading.values.numbers import NumberReader
from budgetmech.reading.values.periods import Periods
from budgetmech.terms import MAX_TASKS, Terms

CoversUse = Literal["required", "optional", "ignored"]

_LARGEST_UTILITY = 1e100
_BID_COLUMNS = WORKER_COLUMNS | {
    "cost": ColumnSpec(
        hints=("cost", "price", "reward", "bid", "amount", "rate", "wage"), is_price=True
    ),
    "utility": ColumnSpec(defaults_to_one=True, rejects_empty=True),
    "covers": ColumnSpec(hints=("cover", "skill", "topic", "tag", "categor")),
    "tasks": ColumnSpec(rejects_empty=True),
}


@dataclass(frozen=True)
class RowRules:
    """What a market asks of a row, besides its currency and whether it has `covers`.

    Bids are rounded up to the `step`. That gets a warning if the market `takes_step` as a setting.
    """

    reads_tasks: bool = False
    amounts_are_chances: bool = False
    topics: Topics | None = None
    covers_separator: str | None = None
    refuses_amounts: bool = False
    reads_status: bool = False
    step: PriceStep = MINOR_UNIT
    takes_step: bool = False

    @classmethod
    def of(cls, terms: Terms, topics: Topics | None) -> "RowRules":
        """Return the rules of a market with these terms."""
        chances = terms.needs_covers and terms.utility == "probabilistic-coverage"
        rules = cls(terms.max_tasks is not None, chances, topics, None, terms.kind.assigns)
        takes_step = terms.kind.by_the_task and not terms.divisible
        return replace(rules, step=terms.step, takes_step=takes_step)


PLAIN_ROWS = RowRules()


@dataclass(frozen=True)
class Rows:
    ids: Text
    costs: Ints
    utilities: Floats
    covers: Covers | None
    tasks: Ints | None
    periods: Periods | None

    def differ_but_for_covers(self, left: Ints, right: Ints) -> Bools:
        """Tell, for each pair of rows, whether they differ in cost, utility or tasks."""
        differ: Bools = self.costs[left] != self.costs[right]
        differ |= self.utilities[left] != self.utilities[right]
        if self.tasks is not None:
            differ |= self.tasks[left] != self.tasks[right]
        return differ

    def differ(self, left: Ints, right: Ints) -> Bools:
        """Tell, for each pair of rows, whether they are different bids."""
        differ = self.differ_but_for_covers(left, right)
        return differ if self.covers is None else differ | covers_differ(self.covers, left, right)

    def to_bids(self, rows: Ints, ids: Text) -> Bids:
        """Return these rows as the bids of these workers."""
        covers = None if self.covers is None else take_covers(self.covers, rows)
        tasks = None if self.tasks is None else self.tasks[rows]
        return Bids(ids, self.costs[rows], self.utilities[rows], covers, tasks)


def bid_spec(options: ReadOptions, covers: CoversUse, rules: RowRules) -> TableSpec:
    """Return the columns that a market reads from its bids."""
    required = ["worker_id", "cost", *(FILTER + column for column in options.where)]
    optional = ["utility", "submitted_at", "currency"]
    if rules.reads_tasks:
        optional.append("tasks")
    if covers != "ignored":
        (required if covers == "required" else optional).append("covers")
    spec = TableSpec(options, tuple(required), tuple(optional), known=_BID_COLUMNS)
    return with_status(spec) if rules.reads_status else spec


def read_rows(
    cells: Cells, spec: TableSpec, currency: Currency, rules: RowRules, rejections: Rejections
) -> Rows:
    """Read each row's values, and add those that cannot be used to `rejections`."""
    rejections.add(are_summaries(cells, "worker_id", "cost"), SUMMARY)
    reject_by_status(cells, rejections)
    ids = read_names(cells, "worker_id", rejections)
    if strings.has_byte(ids, "n") or strings.has_byte(ids, "N") or not strings.is_ascii(ids):
        fault = "names nobody; make workers sign in, or map the question that asks for their id"
        rejections.add_quoting(strings.matches(ids, ANONYMOUS), "worker_id", ids, fault)
    _check_currency(cells, currency, rejections)
    numbers = NumberReader(cells, spec, rejections)
    costs, rounded = numbers.prices("cost", currency, rules.step)
    if rules.takes_step and rounded.any():
        remedy = "lower price_step" if rules.step != MINOR_UNIT else "set price_step"
        cells.warnings.append(
            f"{counted(int(rounded.sum()), 'bid')} of {cells.name} had to be rounded up to a "
            f"multiple of {currency.display(rules.step.minor)}, so a higher bid can tie with a "
            f"lower one and win. For finer prices, {remedy}."
        )
    utilities = numbers.floats("utility")
    if "utility" in cells.columns:
        fault = f"is too large. The largest utility is {_LARGEST_UTILITY:g}"
        numbers.reject("utility", utilities > _LARGEST_UTILITY, fault)
    covers = None
    if "covers" in cells.columns:
        listed = None if rules.topics is None else rules.topics.names
        covers = read_covers(
            CoversColumn(
                numbers,
                rules.covers_separator,
                listed,
                rules.amounts_are_chances,
                rules.refuses_amounts,
            )
        )
    tasks = numbers.counts("tasks", MAX_TASKS) if "tasks" in cells.columns else None
    return Rows(ids, costs, utilities, covers, tasks, numbers.periods)


def join_rows(parts: Sequence[Rows]) -> Rows:
    """Join the rows of an export's files."""
    if len(parts) == 1:
        return parts[0]
    covers = [part.covers for part in parts if part.covers is not None]
    tasks = [part.tasks for part in parts if part.tasks is not None]
    periods = [
        np.zeros(len(part.ids), np.int8) if part.periods is None else part.periods for part in parts
    ]
    return Rows(
        strings.concatenate([part.ids for part in parts]),
        np.concatenate([part.costs for part in parts]),
        np.concatenate([part.utilities for part in parts]),
        join_covers(covers) if covers else None,
        np.concatenate(tasks) if tasks else None,
        np.concatenate(periods),
    )


def _check_currency(cells: Cells, currency: Currency, rejections: Rejections) -> None:
    for name in (name for key, name in cells.headers.items() if key.startswith("cost")):
        _, sign = split_header(name)
        if sign and currency.code not in currencies_of(sign):
            raise InputError(
                f"{cells.name}: the column {name!r} is in another currency than the market's "
                f"{currency.code}. Set `currency`, or convert and rename the column."
            )
    shown = cells.shown_signs
    if shown and not any(currency.code in currencies_of(sign) for sign in shown):
        cells.warnings.append(
            f"{cells.name} shows amounts in {' and '.join(shown)}, but its costs were read as "
            f"{currency.code}. Check `currency`."
        )
    if "currency" in cells.columns:
        codes, distinct = strings.encode(cells.text("currency"))
        signs = [sign.strip() for sign in distinct.to_pylist()]
        foreign = [bool(sign) and currency.code not in currencies_of(sign) for sign in signs]
        rejections.add_quoting(
            np.array(foreign, bool)[codes],
            "currency",
            cells.columns["currency"],
            f"is not the market's {currency.code}",
        )
