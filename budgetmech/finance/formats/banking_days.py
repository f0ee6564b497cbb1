"""The days on which banks settle payments."""

import datetime as dt
from collections.abc import Callable

from dateutil.easter import easter

_MONDAY, _THURSDAY, _SATURDAY = 0, 3, 5

_TARGET_DATES = {(1, 1), (5, 1), (12, 25), (12, 26)}
_FEDERAL_DATES = {(1, 1), (6, 19), (7, 4), (11, 11), (12, 25)}
# A month, a weekday, and the first date that the holiday can fall on.
_FEDERAL_WEEKDAYS = (
    (1, _MONDAY, 15),  # Martin Luther King Jr.'s birthday
    (2, _MONDAY, 15),  # Washington's birthday
    (5, _MONDAY, 25),  # Memorial Day
    (9, _MONDAY, 1),  # Labor Day
    (10, _MONDAY, 8),  # Columbus Day
    (11, _THURSDAY, 22),  # Thanksgiving
)


def is_target_holiday(day: dt.date) -> bool:
    """Tell whether TARGET, which settles euros, is closed: on fixed dates and around Easter."""
    return (day.month, day.day) in _TARGET_DATES or (day - easter(day.year)).days in (-2, 1)


def is_federal_reserve_holiday(day: dt.date) -> bool:
    """Tell whether the Federal Reserve is closed for a holiday.

    A holiday on a Sunday moves to the Monday. One on a Saturday does not move.
    """
    observed = [day, day - dt.timedelta(1)] if day.weekday() == _MONDAY else [day]
    return any((holiday.month, holiday.day) in _FEDERAL_DATES for holiday in observed) or any(
        (day.month, day.weekday()) == (month, weekday) and first <= day.day < first + 7
        for month, weekday, first in _FEDERAL_WEEKDAYS
    )


def execution_date(at: dt.datetime, days: int, is_holiday: Callable[[dt.date], bool]) -> dt.date:
    """Return the first banking day that is at least `days` calendar days after `at`."""
    day = at.date() + dt.timedelta(days)
    while day.weekday() >= _SATURDAY or is_holiday(day):
        day += dt.timedelta(1)
    return day
