"""Writes the parts of the reference that come from the code. `make docs` runs it.

A page marks such a part with `<!-- generated: NAME -->` and `<!-- end -->`. The rest of the page
is written by hand.
"""

import argparse
import dataclasses
import inspect
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import docstring_parser

from budgetmech.cli.main import COMMANDS
from budgetmech.config.pay_runs import PayRunSettings
from budgetmech.config.schema import (
    Approval,
    CampaignSettings,
    ConfigFile,
    Delivery,
    LabelStudio,
    Mail,
    MarketSettings,
)
from budgetmech.finance.formats.sepa import Address
from budgetmech.finance.formats.table import FORMATS
from budgetmech.inputs.options import DeliveryOptions, ReadOptions
from budgetmech.reading.options import TableFormat
from budgetmech.terms import SETTINGS

REFERENCE = Path(__file__).parent / "reference"

# The public modules. Each exports its `__all__`, or else the names that are listed here.
CORE_MODULES = {
    "budgetmech": (),
    "budgetmech.utility": ("Utility", "Worker"),
    "budgetmech.mechanisms": (),
    "budgetmech.mechanisms.submodular": (),
}
AIRFLOW_MODULES = {
    "budgetmech.airflow.operators": (),
    "budgetmech.airflow.sensors": ("ExportSensor",),
}

_PART = re.compile(r"(<!-- generated: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_WIDTH = 88


class Key(NamedTuple):
    """A row of a table of settings."""

    name: str
    default: str
    description: str


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table."""
    lines = [header, *([" ".join(cell.split()) for cell in row] for row in rows)]
    first, *rest = ("| " + " | ".join(line) + " |" for line in lines)
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def paragraphs(parts: Iterable[str | None]) -> str:
    """Join the parts that are not empty."""
    return "\n\n".join(filter(None, parts))


def spell_default(value: object) -> str:
    """Return a default as a user would write it."""
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    return f"`{value}`" if value or value == 0 else "none"


def keys_of(owner: Any) -> list[Key]:
    """List the settings of a pydantic model or a dataclass."""
    if dataclasses.is_dataclass(owner):
        return [
            Key(
                each.name,
                spell_default(None if each.default is dataclasses.MISSING else each.default),
                each.metadata.get("description", ""),
            )
            for each in dataclasses.fields(owner)
        ]
    return [
        Key(
            each.alias or name,
            "required"
            if each.is_required()
            else spell_default(each.get_default(call_default_factory=True)),
            SETTINGS[name].help
            if owner is MarketSettings and name in SETTINGS
            else each.description or "",
        )
        for name, each in owner.model_fields.items()
        if name != "reading"  # Its keys stand beside the others, and are listed on their own.
    ]


def settings_table(*owners: type) -> str:
    """Return the table of the settings, each of which must have a description."""
    keys = [key for owner in owners for key in keys_of(owner)]
    if bare := [key.name for key in keys if not key.description]:
        raise ValueError(f"{owners[0].__name__} has settings without a description: {bare}")
    return table(["Key", "Default", "Meaning"], ((f"`{key[0]}`", *key[1:]) for key in keys))


def format_settings() -> str:
    """Return a section for each payment format and journal."""
    sections = (
        paragraphs([f"### `{name}`", inspect.getdoc(format_), settings_table(format_)])
        for name, format_ in FORMATS.items()
    )
    return paragraphs([*sections, "### `sepa.address`", settings_table(Address)])


def command(name: str) -> str:
    """Return a command's section: its usage, and a row for each option."""
    parser = _parser(name)
    rows, shared = _options(parser), None
    if name != "clear" and "--budget" in parser.format_usage():
        rows = [row for row in rows if row not in _options(_parser("clear"))]
        shared = "It takes the options of [`clear`](#clear), from `FILE` to `--sheet`, and these:"
    if bare := [option for option, text in rows if not text]:
        raise ValueError(f"{name} has options without a help text: {bare}")
    required = [_spell_option(each) for each in parser._actions if each.required]
    usage = " ".join([parser.prog, *required, "[options]"])
    return paragraphs(
        [
            f"## `{name}`",
            COMMANDS[name],
            f"```text\n{usage}\n```",
            _mark_code(parser.epilog or ""),
            shared,
            table(["Option", "Meaning"], rows),
        ]
    )


def _parser(name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"budgetmech {name}", add_help=False)
    with patch.dict(os.environ, BUDGETMECH_CONFIG="set"):  # so that --config shows as optional
        import_module(f"budgetmech.cli.{name.replace('-', '_')}").add_arguments(parser)
    return parser


def _options(parser: argparse.ArgumentParser) -> list[tuple[str, str]]:
    # argparse has no public way to list a parser's arguments.
    return [
        (f"`{_spell_option(each)}`", _mark_code((each.help or "") % {})) for each in parser._actions
    ]


def _spell_option(action: argparse.Action) -> str:
    value = "{" + ",".join(action.choices) + "}" if action.choices else str(action.metavar or "")
    return " ".join(
        [*action.option_strings, value + ("..." if action.nargs in ("*", "+") else "")]
    ).strip()


def _mark_code(text: str) -> str:
    """Put backticks around the flags, variables and `key=value` pairs of a help text."""
    return re.sub(r"(?<![`\w])(--[a-z-]+|\$[A-Z_]+|s3://|[a-z_.]+=\w+)", r"`\1`", text)


def commands() -> str:
    """Return the list of the commands, and then each one's section."""
    rows = ((f"[`{name}`](#{name})", summary) for name, summary in COMMANDS.items())
    return paragraphs([table(["Command", "What it does"], rows), *map(command, COMMANDS)])


def api(modules: dict[str, tuple[str, ...]]) -> str:
    """Return a section for each module, with its functions first."""
    sections = []
    for path, names in modules.items():
        module = import_module(path)
        members = [getattr(module, name) for name in names or module.__all__]
        members.sort(key=lambda each: (inspect.isclass(each), _is_error(each)))
        sections += [f"## `{path}`", *map(member, members)]
    return paragraphs(sections)


def _is_error(each: Any) -> bool:
    return inspect.isclass(each) and issubclass(each, Exception)


def member(each: Any) -> str:
    """Return the section of a function or a class, from its signature and docstring."""
    text, _, example = inspect.cleandoc(each.__doc__).replace("``", "`").partition("\nExample:\n")
    parsed = docstring_parser.parse(text.replace("r*", r"r\*"))
    rows = [(f"`{item.arg_name}`", _sentence(item.description)) for item in parsed.params]
    # An operator passes arguments on to its base classes, so its signature does not list them all.
    is_operator = each.__module__.startswith("budgetmech.airflow")
    is_record = dataclasses.is_dataclass(each) and not is_operator
    is_called = not (is_record or is_operator or _is_error(each))
    if is_record:
        rows += [
            (f"`{name}`", inspect.getdoc(value) or "")
            for name, value in vars(each).items()
            if isinstance(value, property | cached_property)
        ]
    bases = " and ".join(f"`{base.__name__}`" for base in getattr(each, "__bases__", ()))
    return paragraphs(
        [
            f"### `{each.__name__}`",
            f"```python\n{signature(each)}\n```" if is_called else None,
            parsed.short_description,
            parsed.long_description,
            f"It is a subclass of {bases}." if _is_error(each) else None,
            table(["Attribute" if is_record else "Argument", "Meaning"], rows) if rows else None,
            f"**Returns:** {parsed.returns.description}" if parsed.returns else None,
            *(f"**Raises** `{item.type_name}`: {item.description}" for item in parsed.raises),
            *_example_blocks(example),
        ]
    )


def signature(each: Any) -> str:
    """Return a call with the names and defaults of the arguments, wrapped as ruff would."""
    is_protocol = inspect.isclass(each) and "__call__" in vars(each)
    function = each.__call__ if is_protocol else each.__init__ if inspect.isclass(each) else each
    bare = [
        item.replace(annotation=item.empty)
        for item in inspect.signature(function).parameters.values()
        if item.name != "self"
    ]
    arguments = str(inspect.Signature(bare))[1:-1].replace("'", '"')
    if len(line := f"{each.__name__}({arguments})") <= _WIDTH:
        return line
    return "\n".join([f"{each.__name__}(", *(f"    {a}," for a in arguments.split(", ")), ")"])


def _sentence(text: str | None) -> str:
    return (text or "")[:1].upper() + (text or "")[1:]


def _example_blocks(example: str) -> Iterator[str]:
    for block in filter(None, inspect.cleandoc("\n" + example).split("\n\n")):
        yield f"```pycon\n{block}\n```" if block.startswith(">>>") else block


def forms() -> str:
    """Return a section for each shipped DAG, with the fields of its form."""
    factories = import_module("budgetmech.airflow.dags")
    sections = []
    for name in factories.__all__:
        dag = getattr(factories, name)()
        params = {key: dag.params.get_param(key) for key in dag.params}
        rows = (
            (f"`{key}`", param.schema.get("title", ""), param.description or "")
            for key, param in params.items()
        )
        sections += [
            f"### `{dag.dag_id}`",
            f"Factory: `{name}`. {dag.doc_md}",
            table(["Parameter", "Label in the form", "Notes"], rows),
        ]
    return paragraphs(sections)


PARTS: dict[str, Callable[[], str]] = {
    "top-level": lambda: settings_table(ConfigFile),
    "market": lambda: settings_table(MarketSettings),
    "reading": lambda: settings_table(ReadOptions),
    "table-format": lambda: settings_table(TableFormat),
    "delivery": lambda: settings_table(Delivery, DeliveryOptions),
    "campaign": lambda: settings_table(CampaignSettings),
    "label_studio": lambda: settings_table(LabelStudio),
    "mail": lambda: settings_table(Mail),
    "approval": lambda: settings_table(Approval),
    "pay-run": lambda: settings_table(PayRunSettings),
    "formats": format_settings,
    "commands": commands,
    "api": lambda: api(CORE_MODULES),
    "airflow-api": lambda: api(AIRFLOW_MODULES),
    "forms": forms,
}


def renewed(page: Path) -> str:
    """Return a page's text with its generated parts as the code has them."""
    return _PART.sub(
        lambda found: f"{found[1]}\n{PARTS[found[2]]()}\n\n{found[3]}",
        page.read_text(encoding="utf-8"),
    )


def main(folder: Path = REFERENCE) -> None:
    """Renew every page of the reference, or of a copy of it."""
    # Importing Airflow creates files in its home.
    with tempfile.TemporaryDirectory() as home, patch.dict(os.environ, AIRFLOW_HOME=home):
        for page in sorted(folder.glob("*.md")):
            page.write_text(renewed(page), encoding="utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
