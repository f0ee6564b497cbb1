"""Bids that their export says were previews, rejected or withdrawn. A hire may be paid at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted
from budgetmech.inputs.work.verdicts import Verdict, verdict_of
from budgetmech.reading.headers import FILTER, TableSpec, plain
from budgetmech.reading.raw_columns import Cells, is_nested
from budgetmech.reading.rejections import Rejections

STATUS = "status"
_CHANNEL = "channel"
# The columns that are read unasked, with their names in a file.
UNASKED = {STATUS: ("status", "assignmentstatus"), _CHANNEL: ("distributionchannel",)}
# How Qualtrics marks the responses that a form's author makes. Its status may be a bare number.
_PREVIEWS = {STATUS: r"(?i)^(offline )?survey (preview|test)", _CHANNEL: r"(?i)^(preview|test)$"}


class _SpecWithStatus(TableSpec):
    def candidates(self, key: str, header: Sequence[str]) -> list[int]:
        if key not in UNASKED:
            return super().candidates(key, header)
        # Nobody asked for this column, so a second one is not an error.
        return [at for at, name in enumerate(header) if plain(name) in UNASKED[key]][:1]


def with_status(spec: TableSpec) -> TableSpec:
    """Also read the column of statuses, where a file has one."""
    return _SpecWithStatus(**vars(replace(spec, optional=(*spec.optional, *UNASKED))))


def are_previews(cells: Cells) -> Bools:
    """Tell which rows the form's author made, unless `where` chooses among such rows."""
    keys = [key for key in _PREVIEWS if _has(cells, key)]
    found = np.zeros(len(cells), bool)
    for key in () if any(_is_filtered(cells, key) for key in keys) else keys:
        found |= strings.matches(cells.text(key), _PREVIEWS[key])
    return found


def reject_by_status(cells: Cells, rejections: Rejections) -> None:
    """Unless `where` chooses among the statuses, reject the rejected, and warn of the withdrawn."""
    if not _has(cells, STATUS) or _is_filtered(cells, STATUS):
        return
    statuses, name = cells.text(STATUS), cells.headers[STATUS].strip()
    fault = "says that the row was rejected; choose the rows that count with `where`"
    rejections.add_quoting(_say(statuses, Verdict.REJECTED), name, statuses, fault)
    if (withdrawn := _say(statuses, Verdict.SKIPPED) & rejections.usable).any():
        cells.warnings.append(
            f"{cells.example(STATUS, withdrawn)} counts as a bid, as do all of "
            f"{counted(int(withdrawn.sum()), 'row')} with such a status. To leave them out, name "
            f"the statuses that count, as in `where: {{{name}: VALUE}}` (--where)."
        )


def turned_down(cells: Cells) -> Text:
    """Return the workers of the rows that say they were rejected."""
    if not _has(cells, STATUS):
        return strings.text_array([])
    rows = np.flatnonzero(_say(cells.text(STATUS), Verdict.REJECTED))
    return cells.select(rows).text("worker_id")


def contradiction_warnings(rejected: Sequence[Text], bidders: Text) -> Iterator[str]:
    """Warn of bidders who also have a rejected row. It may be a later verdict on the same bid."""
    if any(map(len, rejected)):
        both = bidders.filter(pc.is_in(bidders, strings.concatenate(rejected)))
        if len(both):
            yield (
                f"The export has both a bid that counts and a rejected row for "
                f"{counted(len(both), 'worker')}, such as {both[0].as_py()!r}. If the rejection is "
                "the later verdict on that bid, remove the earlier row."
            )


def _has(cells: Cells, key: str) -> bool:
    return key in cells.columns and not is_nested(cells.columns[key])


def _is_filtered(cells: Cells, key: str) -> bool:
    filtered = (name for column, name in cells.headers.items() if column.startswith(FILTER))
    return cells.headers[key] in filtered


def _say(statuses: Text, verdict: Verdict) -> Bools:
    codes, distinct = strings.encode(statuses)
    return np.array([verdict_of(word) == verdict for word in distinct.to_pylist()], bool)[codes]
