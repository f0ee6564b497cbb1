"""The options that `clear`, `compare` and `check` share."""

import argparse
from pathlib import Path
from typing import Any

from budgetmech.cli.reading import add_reading_arguments, as_help, reading_options
from budgetmech.errors import InputError
from budgetmech.inputs.sources import Inputs
from budgetmech.reading.options import Source
from budgetmech.storage.locations import Storage
from budgetmech.terms import SETTINGS, SWITCH, Setting, make_terms


def add_clearing_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the input files, a flag for each setting of a clearing, and the reading options."""
    add, count = parser.add_argument, "+" if required else "*"
    add("files", nargs=count, metavar="FILE", help="The bids, as paths or s3:// URLs.")
    for name, setting in SETTINGS.items():
        add(f"--{name.replace('_', '-')}", **_flag(setting, required))
    add("--topics", metavar="FILE", help="A table of topic, weight, demand and max_payment.")
    add(
        "--workers",
        metavar="FILE",
        help="A table of worker_id, blocked, utility, max_tasks and covers.",
    )
    add("--seed", type=int, metavar="N", help="Decides the lottery and ties. Default: random.")
    add_reading_arguments(parser)


def _flag(setting: Setting, required: bool) -> dict[str, Any]:
    text = as_help(setting.help, None if setting.form is SWITCH else setting.default)
    if setting.form is SWITCH:
        return {"action": "store_true", "help": text}
    default = None if setting.default is None else str(setting.default)
    return {
        "default": default,
        "required": required and setting.required,
        "metavar": setting.form.metavar,
        "help": text,
    }


def load_inputs(arguments: argparse.Namespace) -> Inputs:
    """Check the settings, and fetch the files that the arguments name."""
    terms = make_terms(**{name: getattr(arguments, name) for name in SETTINGS})
    reading, storage = reading_options(arguments), Storage()
    names = [Path(location).name for location in arguments.files]
    parts = tuple(
        # Messages name a file as briefly as they can without mixing two up.
        Source(name if names.count(name) == 1 else location, storage.fetch(location).data)
        for name, location in zip(names, arguments.files, strict=True)
    )
    if arguments.workers == "":  # as from a variable that is not set
        raise InputError("--workers is empty. Name the workers table, or leave out --workers.")
    topics, workers = (
        storage.fetch(location) if location else None
        for location in (arguments.topics, arguments.workers)
    )
    terms.check_tables(topics=topics is not None, workers=workers is not None)
    return Inputs(terms, reading, parts, topics, workers)
