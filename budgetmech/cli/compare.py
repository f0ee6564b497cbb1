"""`budgetmech compare`."""

import argparse
import sys
from dataclasses import replace

from budgetmech.clearing.eligibility import screen_bids
from budgetmech.clearing_files.report.wording import printable
from budgetmech.cli.clearing_options import add_clearing_arguments, load_inputs
from budgetmech.cli.output import out_folder
from budgetmech.columns.randomness import new_seed
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Bids
from budgetmech.inputs.sources import Inputs
from budgetmech.inputs.topics import read_topics
from budgetmech.queries.compare.findings import find
from budgetmech.queries.compare.page import comparison_html
from budgetmech.queries.compare.tables import comparison_csv, comparison_text
from budgetmech.queries.compare.trials import budgets_around, compare, reading_terms
from budgetmech.reading.options import Source
from budgetmech.storage.folder import replace_files
from budgetmech.terms import Terms, make_terms


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `compare`."""
    parser.epilog = (
        "Each FILE is one past day's export. Every mechanism that applies is tried, unless "
        "--mechanism names one to try besides the default."
    )
    add_clearing_arguments(parser)
    add = parser.add_argument
    add(
        "--other-budgets",
        nargs="+",
        metavar="X",
        help="Budgets to try besides --budget. Default: 0.5, 0.75, 1.5 and 2 times it.",
    )
    add(
        "--out",
        type=out_folder,
        metavar="DIR",
        help="Also write compare.csv and compare.html to this folder.",
    )


def run(arguments: argparse.Namespace) -> int:
    """Try the mechanisms and budgets on the files, and print the findings."""
    inputs = load_inputs(arguments)
    terms = reading_terms(inputs.terms, arguments.mechanism)
    inputs = replace(inputs, terms=terms)
    budgets = [_other_budget(terms, text) for text in arguments.other_budgets or []]
    workers = inputs.read_workers()
    days = [_read_day(inputs, file) for file in inputs.bids]
    if workers:
        found = (each for bids in days for each in screen_bids(bids, terms, workers, None).warnings)
        for warning in dict.fromkeys([*workers.warnings, *found]):
            print(f"warning: {warning}", file=sys.stderr)
    comparison = compare(
        days,
        terms,
        budgets or budgets_around(terms),
        new_seed() if arguments.seed is None else arguments.seed,
        read_topics(inputs.topics, inputs.reading, terms) if inputs.topics else None,
        only=arguments.mechanism,
        workers=workers,
    )
    findings = find(comparison)
    print(comparison_text(comparison, findings))
    if arguments.out:
        names = [file.name for file in inputs.bids]
        files = {
            "compare.csv": comparison_csv(comparison, findings),
            "compare.html": comparison_html(comparison, findings, names),
        }
        replace_files(arguments.out, files)
        print(f"Files are in {arguments.out}", file=sys.stderr)
    return 0


def _other_budget(terms: Terms, text: str) -> int:
    try:
        return make_terms(**{**terms.as_settings(), "budget": text}).budget
    except InputError as error:
        raise InputError(f"--other-budgets {text}: {error}") from None


def _read_day(inputs: Inputs, file: Source) -> Bids:
    name = printable(file.name)
    try:
        export = replace(inputs, bids=(file,)).read()[0]
    except InputError as error:
        if file.name in str(error):
            raise
        raise InputError(f"{name}: {error}") from None
    warnings = list(export.warnings)
    if export.counts.rejected:
        warnings.append(f"{name}: {counted(export.counts.rejected, 'rejected row')} left out.")
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return export.bids
