"""Columns of prices and other numbers. Arrow parses plain digits, and the rest go by shape."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, Ints
from budgetmech.money import MAX_MINOR, Currency, PriceStep
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.options import TableFormat
from budgetmech.reading.raw_columns import MIXED, Cells, as_floats, typed_floats
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values import plain_numbers
from budgetmech.reading.values.decimal_marks import Column, DecimalMarks
from budgetmech.reading.values.number_grammar import NOT_A_NUMBER, NOT_FINITE
from budgetmech.reading.values.number_patterns import Shapes
from budgetmech.reading.values.periods import UNLISTED, Periods, period_code
from budgetmech.reading.values.votes import ENOUGH, LARGE_EXPORT, Voters

_SAMPLE_ROWS = 1000


def _voters(cells: Cells, owner: str | None) -> Voters:
    ids = cells.text(owner) if owner and owner in cells.columns else None
    return Voters(ids, cells.in_large_export or len(cells) >= LARGE_EXPORT)


class NumberReader:
    """Reads one file's numbers. The decimal mark that the prices show settles later columns.

    After `prices`, `periods` has what each price is for, if any says.
    """

    def __init__(
        self, cells: Cells, spec: TableSpec, rejections: Rejections, voters: Voters | None = None
    ) -> None:
        self.cells = cells
        self.spec = spec
        self.rejections = rejections
        self.voters = voters or _voters(cells, spec.owner)
        self.periods: Periods | None = None
        self._marks = DecimalMarks(cells, spec, rejections, self.voters)

    def prices(
        self, key: str, currency: Currency, step: PriceStep, default: float | None = None
    ) -> tuple[Ints, Bools]:
        """Return minor units, rounded up to the step, and which of them that has changed.

        An empty cell has any `default`. A rejected row's value means nothing.
        """
        unit = currency.finer(step.decimals)
        given = self._read(key, unit, default and round(default * step.scale))
        too_large = f"is above the largest amount, {unit.display(MAX_MINOR)}"
        self.reject(key, given > MAX_MINOR, too_large)
        given = self._usable(given)
        finer = np.ceil(given).astype(np.int64)
        if step.size > 1:
            finer += -finer % step.size
        return step.to_minor(finer), finer != given

    def floats(self, key: str, default: float | None = None) -> Floats:
        """Return finite numbers of 0 or more: 1 without the column, `default` in an empty cell."""
        if key not in self.cells.columns:
            return np.ones(len(self.cells))
        return np.abs(self._usable(self._read(key, default=default)))  # -0 is 0.

    def counts(self, key: str, most: int, default: int | None = None) -> Ints:
        """Return whole numbers of 0 or more. One above `most` counts as `most`.

        An empty cell counts as `default`. Without one, it rejects its row.
        """
        values = self._read(key, default=default, whole=True)
        self.reject(key, values != np.floor(values), "is not a whole number")
        return np.minimum(self._usable(values), most).astype(np.int64)

    def reject(self, key: str, faulty: Bools, fault: str) -> None:
        """Reject the faulty rows, quoting their cells of this column."""
        self.rejections.add_quoting(faulty, key, self.cells.columns[key], fault)

    def for_entries(self, key: str, column: pa.Array, rows: Ints, mark: str) -> "NumberReader":
        """Return a reader of numbers that were taken out of the cells of `rows`."""
        cells = replace(
            self.cells,
            columns={key: column},
            headers={key: key},
            lines=self.cells.lines[rows],
            faults=None,
            point_is_usual=True,
        )
        spec = replace(self.spec, format=TableFormat(decimal_mark=mark)) if mark else self.spec
        return NumberReader(cells, spec, Rejections(len(rows)), replace(self.voters, rows=rows))

    def _usable(self, values: Floats) -> Floats:
        usable = self.rejections.usable
        return values if usable.all() else np.where(usable, values, 0)

    def _read(
        self,
        key: str,
        currency: Currency | None = None,
        default: float | None = None,
        whole: bool = False,
    ) -> Floats:
        column = self.cells.columns[key]
        typed = as_floats(column) if pa.types.is_integer(column.type) else typed_floats(column)
        text = None
        if typed is None:
            text = self.cells.text(key)
            empty = strings.are_empty(text)
            exact = pa.types.is_decimal(column.type)
            values = self._from_text(Column(key, text, ~empty, currency, whole), exact)
        else:
            values = plain_numbers.forgiving_minor(typed, currency) if currency else typed
            empty = np.isnan(typed)
            if column.type == MIXED:
                text = column.field(0)
                written = empty & ~strings.are_empty(text)
                parsed = self._from_text(Column(key, text, written, currency, whole))
                values, empty = np.where(written, parsed, values), empty & ~written
        if default is None:
            self.rejections.add(empty, f"{key} is {'empty' if typed is None else 'empty or NaN'}")
        else:
            values = np.where(empty, default, values)
        self.reject(key, values < 0, "is negative")
        self.reject(key, np.isinf(values), NOT_FINITE)
        if text is not None and not currency and strings.has_byte(text, "%"):
            self._check_percentages(key, strings.matches(text, "%"), values, whole)
        return values

    def _check_percentages(self, key: str, percent: Bools, values: Floats, whole: bool) -> None:
        if whole:
            self.reject(key, percent, "is not a whole number")
        usable = self.rejections.usable
        percent, bare = percent & usable, ~percent & usable & (values > 1)
        if percent.any() and bare.any():
            other = int(bare.argmax())
            self.cells.warnings.append(
                f"{self.cells.example(key, percent)} is read as {values[percent.argmax()]:g}, "
                f"beside {values[other]:g} in {self.cells.unit} {self.cells.lines[other]}."
                " If both are percentages, write the sign in every cell or in none."
            )

    def _from_text(self, column: Column, has_point: bool = False) -> Floats:
        if not column.used.any():
            return np.zeros(len(column.used))
        mark = "." if has_point else self.spec.format.decimal_mark
        values = self._from_plain_text(column, mark)
        return self._from_shapes(column, mark) if values is None else values

    def _from_plain_text(self, column: Column, mark: str | None) -> Floats | None:
        """Read cells of digits and a sure decimal point; return None if there are others."""
        if not (column.used.all() and plain_numbers.are_plain(column.text, column.currency)):
            return None
        by_vote = mark != "." and strings.has_byte(column.text, ".")
        if by_vote:
            showing = plain_numbers.show_point(column.text[:_SAMPLE_ROWS])
            showing &= self.rejections.usable[:_SAMPLE_ROWS]
            if mark or self.voters.count(showing, ENOUGH) < ENOUGH:
                return None
        values = plain_numbers.read_plain(column.text, column.currency)
        if values is not None and by_vote:
            self._marks.note_point(column, plain_numbers.any_doubtful(column.text))
        return values

    def _from_shapes(self, column: Column, mark: str | None) -> Floats:
        shapes = Shapes(column.text, column.currency)
        for fault in sorted({spelling.fault for spelling in shapes.spellings} - {""}):
            faulty = shapes.spread([spelling.fault == fault for spelling in shapes.spellings])
            self.reject(column.key, faulty & column.used, fault)
        if any(spelling.period for spelling in shapes.spellings):
            self._note_periods(column, shapes)
        powers = shapes.spread([spelling.power for spelling in shapes.spellings])
        powers[self._marks.thousands(column, shapes, mark)] += 3
        values = shapes.values(powers)
        return np.where(
            shapes.spread([spelling.negative for spelling in shapes.spellings]), -values, values
        )

    def _note_periods(self, column: Column, shapes: Shapes) -> None:
        """Note each price's period. An unknown word is one only if most workers write it."""
        codes = [period_code(spelling.period) for spelling in shapes.spellings]
        self.periods = shapes.spread(codes).astype(np.int8)
        if UNLISTED in codes:
            _, words = np.unique(
                [spelling.period for spelling in shapes.spellings], return_inverse=True
            )
            words, unlisted = shapes.spread(words.tolist()), self.periods == UNLISTED
            # Rows are no measure of workers, but one worker can fill only one of two places.
            for word in np.argsort(-np.bincount(words[unlisted]))[:2]:
                if self.voters.are_most(unlisted & (words == word), column.used):
                    unlisted &= words != word
            self.reject(column.key, unlisted, NOT_A_NUMBER)
