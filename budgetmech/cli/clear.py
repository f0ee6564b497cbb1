"""`budgetmech clear`: from files to a hire list, with no ledger."""

import argparse
import datetime as dt
import sys
from dataclasses import asdict
from pathlib import Path

from budgetmech.clearing.day import clear_day
from budgetmech.clearing_files.files import hires_csv, render_files
from budgetmech.cli.clearing_options import add_clearing_arguments, load_inputs
from budgetmech.cli.output import out_folder, write_whole
from budgetmech.common.days import Revision, parse_date
from budgetmech.common.sealed import digest, seal
from budgetmech.errors import InputError
from budgetmech.ledger.describing import summarise, summarise_notes
from budgetmech.ledger.records.figures import describe_clearing, describe_file
from budgetmech.storage.folder import replace_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `clear`."""
    add_clearing_arguments(parser)
    add = parser.add_argument
    add(
        "--out",
        type=out_folder,
        metavar="DIR",
        help="Write all the files to this folder, instead of printing the hire list.",
    )
    add("--market", default="local", metavar="NAME", help="Only labels the files. Default: local.")
    add("--date", metavar="YYYY-MM-DD", help="Only labels the files. Default: today, in UTC.")


def run(arguments: argparse.Namespace) -> int:
    """Clear the files. Print the hire list, or write every file to `--out`."""
    date = parse_date(arguments.date) if arguments.date else dt.datetime.now(dt.UTC).date()
    day = clear_day(Revision(arguments.market, date), load_inputs(arguments), arguments.seed)
    clearing = describe_clearing(day)
    lines = [f"seed     {day.outcome.seed}", *summarise(clearing)]
    lines += summarise_notes(clearing.inferred, clearing.warnings)
    if arguments.out:
        files = render_files(day)
        given = [*arguments.files, *filter(None, [arguments.topics, arguments.workers])]
        _protect_inputs(given, [arguments.out / name for name in files])
        digests = {
            "inputs": [asdict(describe_file(*file)) for file in day.inputs.files()],
            "outputs": {name: digest(data) for name, data in files.items()},
        }
        replace_files(arguments.out, {**files, "manifest.json": seal(asdict(clearing) | digests)})
        lines.append(f"Files are in {arguments.out}")
    else:
        write_whole(hires_csv(day.revision, day.inputs.terms.currency, day.outcome.table))
        if day.inputs.terms.kind.assigns:
            lines.append("With --out, offers.csv says who does how many tasks of which topic.")
        if rejected := day.export.rejected.slice(0, 5).to_pylist():
            lines += [
                f"rejected: {row['file']}, line {row['line']}: {row['reason']}" for row in rejected
            ]
            lines.append("With --out, rejected.csv lists every rejected row.")
    print(*lines, sep="\n", file=sys.stderr)
    return 0


def _protect_inputs(locations: list[str], outputs: list[Path]) -> None:
    targets = {path.resolve() for path in outputs}
    for location in locations:
        if Path(location).resolve() in targets:
            raise InputError(f"--out would replace {location}. Name another folder.")
