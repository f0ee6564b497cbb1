"""The settings for reading each input table. Light enough to import while Airflow parses a DAG."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from budgetmech.common.payee import PAYEE_DETAILS
from budgetmech.errors import InputError
from budgetmech.inputs.work.tools import TOOLS
from budgetmech.money import to_decimal
from budgetmech.reading.options import TableFormat, described

BID_COLUMNS = ("worker_id", "cost", "utility", "covers", "submitted_at", "currency", "tasks")
TOPIC_COLUMNS = ("topic", "weight", "demand", "max_payment")
WORKERS_COLUMNS = ("worker_id", "blocked", "utility", "max_tasks")
PAYEE_COLUMNS = ("worker_id", *PAYEE_DETAILS)
DELIVERY_COLUMNS = (
    *("worker_id", "task_id", "tasks", "done_at", "updated_at", "status", "topic", "hire_date"),
)

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|"}
_SEPARATORS = {"semicolon": ";", "comma": ",", "pipe": "|"}
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_DATE_ORDERS = {"dmy": "dmy", "mdy": "mdy"}
_TOOL_NAMES = ", ".join(f"`{name}`" for name in TOOLS)


@dataclass(frozen=True)
class ReadOptions(TableFormat):
    """A market's settings for reading: the export's format, and which rows count.

    The topics, payee and workers tables come from other hands than the export, so they take nothing
    from it: each has a `..._format` of its own, with the keys of `TableFormat`.
    """

    where: Mapping[str, Sequence[str]] = field(
        default_factory=dict,
        metadata=described(
            "Keep only the rows that have one of the given values in every column named. Case is "
            "ignored."
        ),
    )
    date_order: str | None = field(
        default=None,
        metadata=described("`dmy` or `mdy`. It decides ambiguous times such as `01/02/2026`."),
    )
    max_rejected_share: float = field(
        default=0.01,
        metadata=described("Fail if a larger share of the workers has a rejected row."),
    )
    min_bids: int = field(
        default=1,
        metadata=described("Fail with fewer bids, withdrawals aside. 0 allows an empty export."),
    )
    topics_format: Mapping[str, Any] = field(
        default_factory=dict, metadata=described("How the topics table is written.")
    )
    payees_format: Mapping[str, Any] = field(
        default_factory=dict, metadata=described("How the payee table is written.")
    )
    covers_separator: str | None = field(
        default=None,
        metadata=described(
            "`semicolon`, `comma` or `pipe`: what separates the topics in a cell. If unset, it "
            "is inferred."
        ),
    )
    workers_format: Mapping[str, Any] = field(
        default_factory=dict, metadata=described("How the workers table is written.")
    )

    def __post_init__(self) -> None:
        checked = _checked_format(vars(self), BID_COLUMNS, "") | {
            "where": _checked_filter(self.where),
            "date_order": _choice(self.date_order, "date_order", _DATE_ORDERS),
            "max_rejected_share": _checked_share(self.max_rejected_share),
            "covers_separator": checked_separator(self.covers_separator),
            "min_bids": _checked_count(self.min_bids),
            "topics_format": _side_format(self.topics_format, TOPIC_COLUMNS, "topics_format"),
            "payees_format": _side_format(self.payees_format, PAYEE_COLUMNS, "payees_format"),
            "workers_format": _side_format(self.workers_format, WORKERS_COLUMNS, "workers_format"),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def as_settings(self) -> dict[str, Any]:
        """Return JSON-able keyword arguments that build equal options."""
        return asdict(self)


@dataclass(frozen=True)
class DeliveryOptions(TableFormat):
    """A market's settings for reading its dated reports or its work log."""

    where: Mapping[str, Sequence[str]] = field(
        default_factory=dict,
        metadata=described(
            "Pay only the rows that have one of the given values in every column named. With a "
            "`tool`, the default is `{status: accepted}`."
        ),
    )
    max_rejected_share: float = field(
        default=0.01,
        metadata=described("Fail if a larger share of the workers has a row that cannot be read."),
    )
    tool: str | None = field(
        default=None,
        metadata=described(f"The annotation tool whose export this is: {_TOOL_NAMES}."),
    )
    date_order: str | None = field(
        default=None,
        metadata=described("`dmy` or `mdy`. It decides ambiguous times such as `01/02/2026`."),
    )

    def __post_init__(self) -> None:
        checked = _checked_format(vars(self), DELIVERY_COLUMNS, "") | {
            "where": _checked_filter(self.where),
            "max_rejected_share": _checked_share(self.max_rejected_share),
            "tool": _checked_tool(self.tool),
            "date_order": _choice(self.date_order, "date_order", _DATE_ORDERS),
        }
        if self.tool and "status" in (self.columns or ()):
            raise InputError("columns.status cannot be set with tool, which supplies the status.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def as_settings(self) -> dict[str, Any]:
        """Return JSON-able keyword arguments that build equal options.

        Keys that older releases lack are left out unless set, so that what those stored is equal.
        """
        unset = [key for key in ("tool", "date_order") if getattr(self, key) is None]
        return {key: value for key, value in asdict(self).items() if key not in unset}


def checked_separator(value: object) -> str | None:
    """Return the character that `covers_separator` names, if it is set."""
    return _choice(value, "covers_separator", _SEPARATORS)


def _checked_format(given: Mapping[str, Any], known: Sequence[str], prefix: str) -> dict[str, Any]:
    sheet = given.get("sheet")
    return {
        "columns": _checked_columns(given.get("columns"), known, f"{prefix}columns"),
        "encoding": _checked_encoding(given.get("encoding"), f"{prefix}encoding"),
        "delimiter": _choice(given.get("delimiter"), f"{prefix}delimiter", _DELIMITERS),
        "decimal_mark": _choice(given.get("decimal_mark"), f"{prefix}decimal_mark", _DECIMAL_MARKS),
        "sheet": None if sheet is None else _name(sheet, f"{prefix}sheet"),
    }


def _side_format(value: object, known: Sequence[str], setting: str) -> dict[str, Any]:
    given = _mapping(value, setting, "{encoding: cp1252}")
    keys = [option.name for option in fields(TableFormat)]
    if unknown := [key for key in given if key not in keys]:
        raise InputError(f"{setting} has no key {unknown[0]!r}. Its keys are {', '.join(keys)}.")
    checked = _checked_format(given, known, f"{setting}.")
    return {key: value for key, value in checked.items() if value}


def _mapping(value: object, setting: str, example: str) -> Mapping[Any, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{setting} is {value!r}. Give a mapping, such as {example}.")
    return value


def _name(value: object, setting: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f"{setting} is {value!r}. Give a name, in quotes if need be.")
    return str(value).strip()


def _names(value: object, setting: str) -> str | list[str]:
    if not isinstance(value, list | tuple) or not value:
        return _name(value, setting)
    names = list(dict.fromkeys(_name(name, setting) for name in value))
    # Only under `covers` does a list of one say something else than its name.
    return names if len(names) > 1 or setting.endswith(".covers") else names[0]


def _checked_columns(value: object, known: Sequence[str], setting: str) -> dict[str, Any]:
    given = _mapping(value, setting, f"{{{known[1]}: its name in the file}}")
    if unknown := [key for key in given if key not in known]:
        raise InputError(
            f"{setting} maps {unknown[0]!r}, which is not one of {', '.join(known)}. "
            "Put one of these first, and its name in the file second."
        )
    return {key: _names(given[key], f"{setting}.{key}") for key in sorted(given)}


def _checked_encoding(value: object, setting: str) -> str | None:
    if value is None:
        return None
    try:
        name = codecs.lookup(_name(value, setting)).name
        b"text".decode(name, "replace")  # Refuses codecs that are not for text, such as base64.
    except (LookupError, ValueError):
        raise InputError(
            f"{setting} is {value!r}. Give an encoding, such as utf-8, cp1252 or cp1251."
        ) from None
    return name


def _choice(value: object, setting: str, choices: Mapping[str, str]) -> str | None:
    if value is None:
        return None
    chosen = choices.get(str(value).lower(), str(value))
    if chosen not in choices.values():
        words = ", ".join(word for word in choices if word.isalpha())
        raise InputError(f"{setting} is {value!r}. Give one of {words}.")
    return chosen


def _checked_tool(value: object) -> str | None:
    if value is None:
        return None
    name = "-".join(str(value).lower().replace("_", " ").split())
    if name not in TOOLS:
        raise InputError(f"tool is {value!r}. Give one of {', '.join(TOOLS)}.")
    return name


def _checked_filter(value: object) -> dict[str, list[str]]:
    checked = {}
    for column, wanted in _mapping(value, "where", "{status: APPROVED}").items():
        values = wanted if isinstance(wanted, list | tuple) else [wanted]
        if not values or not all(isinstance(item, str | int | float) for item in values):
            raise InputError(f"where.{column} is {wanted!r}. Give a value or a list of values.")
        spelled = {str(item).lower() if isinstance(item, bool) else str(item) for item in values}
        checked[_name(column, "a column of where")] = sorted({item.strip() for item in spelled})
    return dict(sorted(checked.items()))


def _checked_share(value: Any) -> float:
    text = str(value).strip()
    share = to_decimal(text.removesuffix("%"), "max_rejected_share")
    if text.endswith("%"):
        share /= 100
    if share > 1:
        raise InputError(f"max_rejected_share is {value}. Give a share from 0 to 1, such as 0.05.")
    return float(abs(share))


def _checked_count(value: Any) -> int:
    count = to_decimal(value, "min_bids")
    if count != int(count):
        raise InputError(f"min_bids is {value}. Give a whole number.")
    return int(count)
