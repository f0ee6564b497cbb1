"""Reads what a DAG's form or an operator's template gives. Nothing here needs Airflow."""

import datetime as dt
import difflib
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, get_type_hints

from budgetmech.common.days import date_range, parse_date
from budgetmech.errors import InputError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config

Form = Mapping[str, Any]
A = TypeVar("A")

_LONGEST_RANGE_DAYS = 3660


def read_date(value: object, field: str) -> dt.date:
    """Parse a date. An error names the `field`."""
    try:
        return parse_date(str(value))
    except InputError as error:
        raise InputError(f"{field}: {error}") from None


def read_range(config: "Config", form: Form) -> list[dt.date]:
    """Return the dates from `first_date` to `last_date`, which must have begun."""
    first, last = (read_date(form.get(name), name) for name in ("first_date", "last_date"))
    refuse_future(config, last)
    if (last - first).days >= _LONGEST_RANGE_DAYS:
        raise InputError(f"{first} to {last} is over ten years. Check the dates, or split them.")
    return date_range(first, last)


def has_range(form: Form) -> bool:
    """Say whether the form gives a range of dates. Half a range is an error."""
    given = [name for name in ("first_date", "last_date") if form.get(name)]
    if len(given) == 1:
        raise InputError(f"{given[0]} is given alone. Give first_date and last_date, or neither.")
    return bool(given)


def read_switch(value: object, field: str) -> bool:
    """Parse true or false. A Jinja template gives text, and "False" must not count as true."""
    spelling = str(value).lower()
    if spelling not in ("true", "false"):
        raise InputError(f"{field} is {value!r}. Give true or false.")
    return spelling == "true"


def read_correction(correction: object) -> str | None:
    """Return a correction's reason, if any. Jinja spells an empty parameter "None"."""
    if correction in (None, "", "None"):
        return None
    if not (isinstance(correction, str) and correction.strip()):
        raise InputError(f"correction is {correction!r}. Say in words what was wrong.")
    return correction


def read_options(correction: object, accept_overspend: object) -> dict[str, Any]:
    """Return a clearing's `correction` and `accept_overspend`."""
    reason = read_correction(correction)
    consent = read_switch(accept_overspend, "accept_overspend")
    if consent and reason is None:
        raise InputError("accept_overspend applies to a correction. Give its reason too.")
    return {"correction": reason, "accept_overspend": consent}


def read_lines(form: Form, field: str) -> list[str]:
    """Return a list's texts as they are, without the blank ones."""
    lines = form.get(field)
    if lines is None:
        return []
    if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
        raise InputError(f"{field} is {lines!r}. Give a list of texts, each in quotes.")
    return [line for line in lines if line.strip()]


def read_text(form: Form, field: str) -> str | None:
    """Return a text without the spaces around it, or None if it is blank."""
    return str(form.get(field) or "").strip() or None


def read_markets(form: Form) -> list[str]:
    """Return the names in the field `markets`."""
    return [name.strip() for name in read_lines(form, "markets")]


def read_action(kind: type[A], form: Form) -> A:
    """Build an action from the form's fields of the same names. `date` is `business_date`.

    `dates` are those from `first_date` to `last_date`, if that is given.
    """
    values: dict[str, Any] = {}
    for name, annotation in get_type_hints(kind).items():
        field = "business_date" if name == "date" else name
        given = form.get(field)
        if annotation is bool:
            values[name] = read_switch(given or False, field)
        elif name == "dates":
            first = read_date(form.get("first_date"), "first_date")
            last = read_date(form.get("last_date") or first, "last_date")
            values[name] = tuple(date_range(first, last))
        elif annotation == tuple[str, ...]:
            values[name] = tuple(read_lines(form, field))
        elif annotation is dt.date or (annotation == dt.date | None and given):
            values[name] = read_date(given, field)
        elif annotation is str or given:
            text = "" if given is None else str(given)
            values[name] = text.strip() if name == "market" else text
    return kind(**values)


def refuse_unknown_fields(form: Form, fields: Collection[str]) -> None:
    """Raise for a key outside `fields`. Airflow accepts any, so a misspelt `dry_run` would pay."""
    for name in form:
        if name not in fields:
            close = difflib.get_close_matches(name, fields, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(fields)}."
            raise InputError(f"This DAG has no parameter {name!r}. {remedy}")


def refuse_future(config: "Config", date: dt.date) -> None:
    """Raise for a date that has not begun in the configured time zone."""
    if date > config.today():
        raise InputError(f"{date} has not begun in {config.timezone}. Check the date.")
