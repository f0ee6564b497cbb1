"""The flags that say how to read an export. Each is a market's setting of the same name."""

import argparse
from dataclasses import fields
from typing import Any

from budgetmech.errors import InputError
from budgetmech.inputs.options import ReadOptions

_SINGLE_FLAGS = {
    "max_rejected_share": "SHARE",
    "min_bids": "N",
    "encoding": "NAME",
    "delimiter": "NAME",
    "decimal_mark": "NAME",
    "date_order": "ORDER",
    "covers_separator": "NAME",
    "sheet": "NAME",
}
_REPEATED_FLAGS = {
    "column": (
        "COLUMN=NAME",
        "A column's name in the file, such as cost=price. Repeat covers=NAME for a form that has a "
        "column for each topic.",
    ),
    "where": ("NAME=VALUE", "Keep only the rows with this value, such as status=APPROVED."),
    "topics_format": (
        "KEY=VALUE",
        "How the topics table is written, such as encoding=cp1251 or columns.topic=skill.",
    ),
    "workers_format": (
        "KEY=VALUE",
        "How the workers table is written, such as columns.blocked=ban.",
    ),
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each setting for reading."""
    add = parser.add_argument_group("how the files are read").add_argument
    for name, (metavar, summary) in _REPEATED_FLAGS.items():
        text = f"{summary} May be repeated."
        add(_flag(name), action="append", default=[], metavar=metavar, help=text)
    settings = {option.name: option for option in fields(ReadOptions)}
    for name, metavar in _SINGLE_FLAGS.items():
        text = as_help(settings[name].metadata["description"], settings[name].default)
        add(_flag(name), metavar=metavar, help=text)


def as_help(description: str, default: object) -> str:
    """Turn a setting's description, which is Markdown, into the help of its flag."""
    text = description.replace("`", "").replace("%", "%%")
    return text if default is None else f"{text} Default: {default}."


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
    settings: dict[str, Any] = {}
    for key, value in _pairs(arguments, name):
        if key in settings and key.removeprefix("columns.") == "covers":
            earlier = settings[key]
            settings[key] = [*(earlier if isinstance(earlier, list) else [earlier]), value]
        elif settings.setdefault(key, value) != value:
            raise InputError(
                f"{_flag(name)} gives {key} as both {settings[key]!r} and {value!r}. Keep one."
            )
    return settings
