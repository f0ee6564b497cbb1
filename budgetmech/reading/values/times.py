"""Times, as programs and people write them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.strings import Text
from budgetmech.reading.values.local_times import LocalTimes
from budgetmech.reading.values.votes import Voters

# Times can be compared only if they are of one kind.
UNREADABLE, LOCAL, ZONED, COUNTED = range(4)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "msk": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_CLOCK = re.compile(
    r"[t\s,]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?"
    rf"\s*({'|'.join(_ZONE_HOURS)})?(?:([+-])(\d\d?):?(\d\d)?)?(?=\s|$)"
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([/.-])(\d\d?)\2(\d{1,4})")


@dataclass(frozen=True)
class Moments:
    ticks: Ints
    kinds: Ints


def possible_orders(column: Text, voters: Voters) -> list[str]:
    """Return the orders of day and month that the column's dates leave open, if it matters."""
    if not strings.matches(column, r"^\s*\d\d?[/-]").any():
        return []
    shown = {
        "dmy": strings.matches(column, r"^\s*(1[3-9]|[23]\d)[/-]\d"),
        "mdy": strings.matches(column, r"^\s*\d\d?[/-](1[3-9]|[23]\d)[/-]"),
    }
    order = voters.winner(voters.tally(shown))
    return [order] if order else list(shown)


def read_moments(cells: Text, date_order: str) -> Moments:
    """Read each cell as a time, and note whether it has a zone or cannot be read."""
    for kind, zone in ((ZONED, "UTC"), (LOCAL, None)):
        try:
            # A cast that fails is slow, so a few cells go first.
            cells[:20].cast(pa.timestamp("us", zone))
            ticks = to_numpy(cells.cast(pa.timestamp("us", zone)).cast(pa.int64()))
        except pa.ArrowInvalid:
            continue
        return Moments(ticks, np.full(len(cells), kind))
    codes, distinct = strings.encode(cells)
    local = LocalTimes(date_order)
    read = np.array([_moment(cell, date_order, local) for cell in distinct.to_pylist()], np.int64)
    return Moments(read[codes, 0], read[codes, 1])


def _moment(cell: str, date_order: str, local: LocalTimes) -> tuple[int, int]:
    cell = cell.strip()[:100]
    if re.fullmatch(r"[0-9]{1,18}(\.[0-9]*)?", cell):
        # Seconds, milliseconds or a spreadsheet's days. A float's bits sort as the float does.
        return int(np.float64(cell).view(np.int64)), COUNTED
    try:
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            return _written_moment(cell.lower(), date_order)
    except (ValueError, OverflowError):
        if (found := local.read(cell)) is None:
            return 0, UNREADABLE
        moment = found
    kind = ZONED if moment.tzinfo else LOCAL
    return _microseconds(moment.replace(tzinfo=moment.tzinfo or UTC)), kind


def _written_moment(cell: str, date_order: str) -> tuple[int, int]:
    clock = _CLOCK.search(cell)
    if not clock:
        return _microseconds(_date(cell, date_order)), LOCAL
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = clock.groups("")
    day = _date(cell[: clock.start()] + cell[clock.end() :], date_order)
    moment = day.replace(
        hour=int(hour) % 12 + 12 * (half == "pm") if half else int(hour), minute=int(minute)
    ) + timedelta(seconds=float(second.replace(",", ".") or 0))
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    offset = timedelta(hours=_ZONE_HOURS.get(zone, 0)) + (-offset if sign == "-" else offset)
    return _microseconds(moment - offset), ZONED if zone or sign else LOCAL


def _date(text: str, date_order: str) -> datetime:
    if found := _NUMERIC_DATE.fullmatch(text.strip()):
        first, separator, second, third = found.groups()
        if len(first) == 4:
            year, month, day = int(first), int(second), int(third)
        elif separator == "." or date_order == "dmy":
            year, month, day = int(third), int(second), int(first)
        else:
            year, month, day = int(third), int(first), int(second)
    else:
        words = re.findall(r"[a-z]{3,}", text)
        words = [word[:3] for word in words if word[:3] not in _WEEKDAYS]
        # Any other count of words or numbers raises ValueError, as an unknown zone must.
        (month,) = map(_MONTHS.index, words)
        day, year = sorted(map(int, re.findall(r"\d+", text)), key=lambda number: number > 31)
        month += 1
    return datetime(year + 2000 * (year < 100), month, day, tzinfo=UTC)


def _microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)
