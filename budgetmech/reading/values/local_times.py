"""Times in other languages and zones, which dateparser reads. It is slow, so it is asked last."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

# In this order, or the Swedish `em`, for the afternoon, would be the Portuguese for `at`.
_LANGUAGES = "en sv es fr de pt it nl pl ru uk tr el ar vi id ja ko zh"
_MOST_HOURS, _MOST_UNREADABLE = 10_000, 100
_MINUTES = re.compile(r"(?<![+\d-])(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
# The library would complete a bare number or `yesterday`, and take India's `IST` for Israel's.
_WORTH_ASKING = re.compile(r"(?!.*\bIST\b)(?=.*[^\W\d]).*(?<!\d)\d{4}(?!\d)")


@dataclass
class LocalTimes:
    """Reads the cells of one column. Each distinct hour is asked once, up to a limit."""

    date_order: str
    _hours: dict[str, datetime | None] = field(default_factory=dict)
    _unreadable: int = 0

    def read(self, cell: str) -> datetime | None:
        """Return the time, or None if the cell is none."""
        clock = _MINUTES.search(cell)
        hour = _MINUTES.sub(r"\1:00", cell, count=1)
        has_room = len(self._hours) < _MOST_HOURS and self._unreadable < _MOST_UNREADABLE
        if hour not in self._hours and has_room and _WORTH_ASKING.match(hour):
            self._hours[hour] = self._ask(hour)
            self._unreadable += self._hours[hour] is None
        if (moment := self._hours.get(hour)) and clock:
            return moment + timedelta(minutes=int(clock[2]), seconds=float(clock[3] or 0))
        return moment

    def _ask(self, text: str) -> datetime | None:
        from dateparser.date import DateDataParser

        order = self.date_order.upper() if re.match(r"\d\d?[/-]", text) else "DMY"
        parser = DateDataParser(
            _LANGUAGES.split(),
            use_given_order=True,
            settings={
                "PARSERS": ["absolute-time"],
                "STRICT_PARSING": True,
                "DATE_ORDER": "YMD" if text[:4].isdigit() else order,
            },
        )
        try:  # It does not know the Spanish `p. m.`
            return parser.get_date_data(re.sub(r"(?i)\b([ap])\.\s?m\.", r"\1m", text)).date_obj
        except (ValueError, OverflowError):
            return None
