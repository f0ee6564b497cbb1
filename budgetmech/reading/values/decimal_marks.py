"""Decides whether the mark in a doubtful number, such as `1,234`, separates thousands."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from budgetmech.columns.arrays import Bools
from budgetmech.columns.strings import Text
from budgetmech.money import Currency
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.currency_signs import CENTS_UNUSED
from budgetmech.reading.values.number_grammar import Spelling
from budgetmech.reading.values.number_patterns import Shapes
from budgetmech.reading.values.votes import ENOUGH, Tally, Voters

_NAMES = {".": "point", ",": "comma"}
_AS_USUAL = "as is usual in this kind of file"
_AS_SHOWN = "as its other cells show"


@dataclass(frozen=True)
class Column:
    """Written numbers in the cells that are `used`: money, `whole` counts, or neither."""

    key: str
    text: Text
    used: Bools
    currency: Currency | None
    whole: bool


class MarkMeaning(Enum):
    THOUSANDS = "thousands"
    DECIMALS = "decimals"
    UNSETTLED = "unsettled"


@dataclass(frozen=True)
class Doubt:
    """The doubtful cells of a column that have one `mark`, and what they are if nothing tells.

    `presumed` rests on the cell and the kind of file alone, and `ground` says on what.
    """

    mark: str
    presumed: MarkMeaning
    ground: str
    workers: int = 0


class DecimalMarks:
    def __init__(
        self, cells: Cells, spec: TableSpec, rejections: Rejections, voters: Voters
    ) -> None:
        self.cells = cells
        self.spec = spec
        self.rejections = rejections
        self.voters = voters
        self._of_costs: Tally = {".": 0, ",": 0}

    def note_point(self, column: Column, has_doubtful_cells: bool) -> None:
        """Take note of a column without commas, in which enough workers show a point."""
        if column.currency:
            self._of_costs = {".": ENOUGH, ",": 0}
        if has_doubtful_cells:
            self._infer(column, ".", MarkMeaning.DECIMALS, _AS_SHOWN)

    def thousands(self, column: Column, shapes: Shapes, mark: str | None) -> Bools:
        """Tell in which cells like `1,234` the mark separates thousands."""
        usable = self.rejections.usable
        marked = {
            decimal_mark: shapes.spread(
                [spelling.mark == decimal_mark for spelling in shapes.spellings]
            )
            & usable
            for decimal_mark in _NAMES
        }
        doubtful = shapes.spread([spelling.doubtful for spelling in shapes.spellings])
        if doubtful.any():
            doubtful &= ~shapes.start_with_zero()
        if mark:
            return doubtful & marked["." if mark == "," else ","]
        own = self.voters.tally(
            {decimal_mark: cells & ~doubtful for decimal_mark, cells in marked.items()}
        )
        thousands, unsettled = np.zeros((2, len(doubtful)), bool)
        cases = [
            self._presumed(column, spelling) if spelling.doubtful else None
            for spelling in shapes.spellings
        ]
        for case in filter(None, dict.fromkeys(cases)):
            cells = shapes.spread([other == case for other in cases]) & doubtful & usable
            if not cells.any():
                continue
            doubt = replace(case, workers=self.voters.count(cells, ENOUGH + 1))
            reading, ground = _settle(doubt, self.voters, own, self._of_costs)
            if reading is MarkMeaning.UNSETTLED:
                unsettled |= cells
                continue
            self._infer(column, case.mark, reading, ground)
            thousands |= cells & (reading is MarkMeaning.THOUSANDS)
            if ground == _AS_USUAL and column.currency:
                self.cells.warnings.append(
                    f"{self.cells.example(column.key, cells)} was read with a decimal point. "
                    f"Set {self._mark_settings()}."
                )
        if unsettled.any():
            self._reject_unsettled(column, unsettled)
        if column.currency:
            self._of_costs = own
        return thousands

    def _presumed(self, column: Column, spelling: Spelling) -> Doubt:
        currency, mark = column.currency, spelling.mark
        if currency and not currency.decimals:
            return Doubt(mark, MarkMeaning.THOUSANDS, f"as {currency.code} has no decimals")
        if column.whole and mark == ",":
            return Doubt(mark, MarkMeaning.THOUSANDS, "as the column holds whole numbers")
        if spelling.sign_shows_thousands:
            return Doubt(mark, MarkMeaning.THOUSANDS, "by its currency sign")
        if mark == "." and currency and currency.decimals > 2:
            return Doubt(mark, MarkMeaning.DECIMALS, "as prices have three or more decimals")
        by_a_person = currency and (spelling.has_sign or currency.code in CENTS_UNUSED)
        if mark == "." and self.cells.point_is_usual and not by_a_person:
            return Doubt(mark, MarkMeaning.DECIMALS, _AS_USUAL)
        return Doubt(mark, MarkMeaning.UNSETTLED, "")

    def _infer(self, column: Column, mark: str, reading: MarkMeaning, ground: str) -> None:
        meaning = "separates thousands"
        if reading is MarkMeaning.DECIMALS:
            meaning = "is the decimal mark"
        self.cells.inferred.append(
            f"the {_NAMES[mark]} in {column.key}, as in 1{mark}234, {meaning}, {ground}"
        )

    def _reject_unsettled(self, column: Column, unsettled: Bools) -> None:
        if self.voters.rows is None and self.voters.are_most(unsettled, column.used):
            self.cells.refusals.append(
                f"{self.cells.example(column.key, unsettled)} is ambiguous: its mark may separate "
                "thousands or decimals, and too few other cells of the column tell. "
                f"Set {self._mark_settings()}."
            )
        fault = f"is ambiguous: it may have thousands or decimals; set {self._mark_settings()}"
        self.rejections.add_quoting(unsettled, column.key, column.text, fault)

    def _mark_settings(self) -> str:
        return (
            f"{self.spec.setting('decimal_mark', 'point')} if decimals follow a point, "
            f"or {self.spec.setting('decimal_mark', 'comma')} if they follow a comma"
        )


def _settle(doubt: Doubt, voters: Voters, own: Tally, of_costs: Tally) -> tuple[MarkMeaning, str]:
    """Return the reading and its ground, given the marks that unambiguous cells show."""
    other = "," if doubt.mark == "." else "."
    for tally, ground in ((own, _AS_SHOWN), (of_costs, "as the costs show")):
        # Thousands never pay less than was asked, so one more doubtful worker leaves them settled.
        if voters.winner(tally, doubt.workers - voters.large) == other:
            if tally is own or own[doubt.mark] <= voters.large:
                return MarkMeaning.THOUSANDS, ground
        elif voters.winner(tally, doubt.workers) and (tally is own or own[other] <= voters.large):
            if doubt.presumed is not MarkMeaning.THOUSANDS or tally[doubt.mark] >= ENOUGH:
                return MarkMeaning.DECIMALS, ground
            if tally is own and own[doubt.mark] > 1:
                return MarkMeaning.UNSETTLED, ""
    against = max(own[other], of_costs[other])
    overlooked = voters.large or doubt.workers > 1
    if doubt.presumed is MarkMeaning.DECIMALS and against > overlooked:
        return MarkMeaning.UNSETTLED, ""
    return doubt.presumed, doubt.ground
