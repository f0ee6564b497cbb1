"""Times of work, as microseconds since 1970 in UTC, and their business days."""

import datetime as dt
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.reading.values.times import LOCAL, ZONED, read_moments

# A missing time sorts before all others.
NO_TIME = np.iinfo(np.int64).min
NO_DAY = np.iinfo(np.int32).min

_SECOND = 10**6
_DAY = 86_400 * _SECOND
# Zones change their offsets on the quarter of an hour.
_STEP = 900 * _SECOND
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
# Other years are a placeholder, such as 0001-01-01, or a number that is not a time.
_EARLIEST, _LATEST = 10_957 * _DAY, 47_482 * _DAY  # 2000 and 2100
_SPREADSHEET_EPOCH = 25_569
_ISO_DATE = r"^\d{4}-\d\d-\d\d"
_ISO_CLOCK = r"[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?"
_CLOCK = (
    r"^(?P<date>.*?\d)[ ,T]+(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:\.\d+)?))?(?P<rest>|[ +Z-].*|[AaPp][Mm].*)$"
)


def read_times(cells: Text, zone: dt.tzinfo, date_order: str) -> Ints:
    """Return `NO_TIME` for a cell that is empty or no time. A time without a zone is in `zone`."""
    ticks = np.full(len(cells), NO_TIME)
    rows = np.flatnonzero(~strings.are_empty(cells))
    # Each reader takes a whole column of its form, so a column that mixes forms is split first.
    readers: list[tuple[str, Callable[[Text], Ints]]] = [
        (rf"{_ISO_DATE}{_ISO_CLOCK}(Z|[+-]\d\d(:?\d\d)?)$", lambda text: _cast(text, "UTC")),
        (rf"{_ISO_DATE}({_ISO_CLOCK})?$", lambda text: _from_local(_cast(text, None), zone)),
        (r"^\d{5,19}(\.\d*)?$", lambda text: _from_numbers(text, zone)),
    ]
    for pattern, read in readers:
        if len(rows) and strings.matches(strings.take(cells, rows[:20]), pattern).all():
            try:
                ticks[rows], rows = read(_take(cells, rows)), rows[:0]
            except pa.ArrowInvalid:
                break
    for pattern, read in readers if len(rows) else ():
        fits = strings.matches(_take(cells, rows), pattern)
        try:
            ticks[rows[fits]] = read(_take(cells, rows[fits]))
        except pa.ArrowInvalid:  # Such as the 30th of February.
            continue
        rows = rows[~fits]
    if len(rows):
        ticks[rows] = _from_written(_take(cells, rows), zone, date_order)
    ticks[(ticks < _EARLIEST) | (ticks >= _LATEST)] = NO_TIME
    return ticks


def business_days(ticks: Ints, zone: dt.tzinfo) -> NDArray[np.int32]:
    """Return each time's date in the zone, as days since 1970, or `NO_DAY`."""
    offsets = _offsets(ticks, lambda moment: moment.astimezone(zone))
    return np.where(ticks == NO_TIME, NO_DAY, (ticks + offsets) // _DAY).astype(np.int32)


def _take(cells: Text, rows: Ints) -> Text:
    return cells if len(rows) == len(cells) else strings.take(cells, rows)


def _cast(cells: Text, zone: str | None) -> Ints:
    return to_numpy(cells.cast(pa.timestamp("ns", zone)).cast(pa.int64())) // 1000


def _from_local(ticks: Ints, zone: dt.tzinfo) -> Ints:
    return ticks - _offsets(ticks, lambda moment: moment.replace(tzinfo=zone))


def _offsets(ticks: Ints, in_zone: Callable[[dt.datetime], dt.datetime]) -> Ints:
    """Look up the zone's offset once for each quarter of an hour that occurs."""
    steps = pc.dictionary_encode(to_arrow(ticks.clip(_EARLIEST, _LATEST) // _STEP))
    moments = (_EPOCH + dt.timedelta(0, 0, step * _STEP) for step in steps.dictionary.to_pylist())
    offsets = [
        (in_zone(moment).utcoffset() or dt.timedelta()).total_seconds() for moment in moments
    ]
    return (np.array(offsets, np.int64) * _SECOND)[to_numpy(steps.indices)]


def _from_numbers(cells: Text, zone: dt.tzinfo) -> Ints:
    """Between 2000 and 2100, a number's size tells its unit."""
    numbers = to_numpy(cells.cast(pa.float64()))
    ticks = np.full(len(numbers), NO_TIME)
    days = np.rint((numbers - _SPREADSHEET_EPOCH) * 86_400) * _SECOND
    for scaled in (numbers * _SECOND, numbers * 1000, numbers, numbers / 1000, days):
        fits = (scaled >= _EARLIEST) & (scaled < _LATEST)
        found = np.rint(scaled[fits]).astype(np.int64)
        ticks[fits] = _from_local(found, zone) if scaled is days else found
    return ticks


def _from_written(cells: Text, zone: dt.tzinfo, date_order: str) -> Ints:
    """Read times as people write them. Without minutes and seconds, few of them are distinct."""
    # Browsers put a narrow space before `PM`.
    cells = pc.replace_substring_regex(cells, "[\u00a0\u202f]", " ")
    parts = pc.extract_regex(cells, _CLOCK)
    has_clock = parts.is_valid()
    date, hour, minute, second, rest = (
        part.fill_null(strings.scalar("")) for part in parts.flatten()
    )
    hours = pc.if_else(has_clock, strings.join(date, " ", hour, ":00", rest), cells)
    moments = read_moments(hours, date_order)
    minutes, seconds = (
        to_numpy(strings.join("0", part).cast(pa.float64())) for part in (minute, second)
    )
    ticks = moments.ticks + np.rint((60 * minutes + seconds) * _SECOND).astype(np.int64)
    is_local = moments.kinds == LOCAL
    ticks[is_local] = _from_local(ticks[is_local], zone)
    return np.where(is_local | (moments.kinds == ZONED), ticks, NO_TIME)
