"""The flags that say how to read an export. Each is a market's setting of the same name."""

import argparse
from typing import Any

from budgetmech.errors import InputError
from budgetmech.inputs.options import ReadOptions

_SINGLE_FLAGS = {
    "max_rejected_share": (
        "SHARE",
        "fail if a larger share of the workers has a rejected row (0.01)",
    ),
    "min_bids": ("N", "fail if fewer bids are accepted (1)"),
    "encoding": ("NAME", "the code page of files that are not Unicode, such as cp1251"),
    "delimiter": ("NAME", "comma, semicolon, tab or pipe"),
    "decimal_mark": ("NAME", "point or comma: settles numbers such as 1,234"),
    "date_order": ("ORDER", "dmy or mdy: settles times of submission such as 01/02/2026"),
    "covers_separator": ("NAME", "semicolon, comma or pipe: what separates the topics in a cell"),
    "sheet": ("NAME", "the sheet of a workbook"),
}
_REPEATED_FLAGS = {
    "column": ("COLUMN=NAME", "a column's name in the file, such as cost=price"),
    "where": ("NAME=VALUE", "keep only the rows with this value, such as status=APPROVED"),
    "topics_format": (
        "KEY=VALUE",
        "how the topics table is written, such as encoding=cp1251 or columns.topic=skill",
    ),
    "workers_format": ("KEY=VALUE", "the same for the workers table, such as columns.blocked=ban"),
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each setting for reading."""
    group = parser.add_argument_group("reading")
    for name, (metavar, summary) in _REPEATED_FLAGS.items():
        group.add_argument(
            _flag(name), action="append", default=[], metavar=metavar, help=f"{summary}; repeatable"
        )
    for name, (metavar, summary) in _SINGLE_FLAGS.items():
        group.add_argument(_flag(name), metavar=metavar, help=summary)


def reading_options(arguments: argparse.Namespace) -> ReadOptions:
    """Return the settings for reading that the flags give."""
    given = vars(arguments)
    where: dict[str, list[str]] = {}
    for column, value in _pairs(arguments, "where"):
        where.setdefault(column, []).append(value)
    return ReadOptions(
        columns=_once_each(arguments, "column"),
        where=where,
        topics_format=_table_format(arguments, "topics_format"),
        workers_format=_table_format(arguments, "workers_format"),
        **{name: given[name] for name in _SINGLE_FLAGS if given[name] is not None},
    )


def _table_format(arguments: argparse.Namespace, name: str) -> dict[str, Any]:
    keys = _once_each(arguments, name)
    columns = {
        key.removeprefix("columns."): keys.pop(key)
        for key in list(keys)
        if key.startswith("columns.")
    }
    return {"columns": columns} | keys


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _pairs(arguments: argparse.Namespace, name: str) -> list[tuple[str, str]]:
    pairs = []
    for text in getattr(arguments, name):
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{_flag(name)} is {text!r}. Write {_REPEATED_FLAGS[name][0]}.")
        pairs.append((key.strip(), value))
    return pairs


def _once_each(arguments: argparse.Namespace, name: str) -> dict[str, Any]:
    settings: dict[str, str] = {}
    for key, value in _pairs(arguments, name):
        if settings.setdefault(key, value) != value:
            raise InputError(
                f"{_flag(name)} gives {key} as both {settings[key]!r} and {value!r}. Keep one."
            )
    return settings
