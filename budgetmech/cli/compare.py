"""`budgetmech compare`."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace

from budgetmech.clearing.eligibility import screen_bids
from budgetmech.clearing_files.report.wording import printable
from budgetmech.cli.clearing_options import add_clearing_arguments, load_inputs
from budgetmech.cli.day_options import add_config_argument
from budgetmech.cli.output import out_folder
from budgetmech.columns.randomness import new_seed
from budgetmech.common.days import parse_date
from budgetmech.common.wording import counted
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Bids
from budgetmech.inputs.sources import Inputs
from budgetmech.inputs.topics import read_topics
from budgetmech.queries.compare.findings import find
from budgetmech.queries.compare.page import comparison_html
from budgetmech.queries.compare.savings import gather_savings
from budgetmech.queries.compare.savings_report import savings_csv, savings_html, savings_text
from budgetmech.queries.compare.tables import comparison_csv, comparison_text
from budgetmech.queries.compare.trials import budgets_around, compare, reading_terms
from budgetmech.reading.options import Source
from budgetmech.storage.folder import replace_files
from budgetmech.terms import Terms, make_terms

_OF_A_MARKET = {"market", "first", "last"}
_Files = Callable[[], dict[str, bytes]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `compare`."""
    parser.epilog = (
        "With --market, --from and --to, it reads the stored days with their own settings. "
        "Otherwise give --budget, and each FILE is one past day's export. Every mechanism that "
        "applies is then tried, unless --mechanism names one to try besides the default."
    )
    add = parser.add_argument
    add_config_argument(parser, required=False)
    add("--market", metavar="NAME", help="Compare this market's auctions with fixed prices.")
    add("--from", dest="first", metavar="YYYY-MM-DD", help="Its first business date.")
    add("--to", dest="last", metavar="YYYY-MM-DD", help="Its last one, which is included.")
    add_clearing_arguments(parser, required=False)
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
        help="Also write compare.html here, and compare.csv or, with --market, savings.csv.",
    )
    parser.set_defaults(unset=vars(parser.parse_args([])))


def run(arguments: argparse.Namespace) -> int:
    """Print the comparison of a market's stored days or of exports, and write its files."""
    given = {name for name, value in arguments.unset.items() if vars(arguments)[name] != value}
    if given & _OF_A_MARKET:
        files = _compare_market(arguments, given)
    elif {"files", "budget"} <= given:
        files = _compare_exports(arguments)
    else:
        raise InputError("Give past exports and --budget, or --market, --from and --to.")
    if arguments.out:
        replace_files(arguments.out, files())
        print(f"Files are in {arguments.out}", file=sys.stderr)
    return 0


def _compare_market(arguments: argparse.Namespace, given: set[str]) -> _Files:
    if not (given >= _OF_A_MARKET and arguments.config):
        raise InputError("To compare stored days, give --config, --market, --from and --to.")
    if unused := sorted(given - _OF_A_MARKET - {"config", "out"}):
        what = "FILE" if "files" in unused else f"--{unused[0].replace('_', '-')}"
        raise InputError(f"--market reads the stored days and their settings. Leave out {what}.")
    first, last = parse_date(arguments.first), parse_date(arguments.last)
    savings = gather_savings(load_config(arguments.config), arguments.market, first, last)
    print(savings_text(savings))
    return lambda: {"savings.csv": savings_csv(savings), "compare.html": savings_html(savings)}


def _compare_exports(arguments: argparse.Namespace) -> _Files:
    inputs = load_inputs(arguments)
    terms = reading_terms(inputs.terms, arguments.mechanism)
    inputs = replace(inputs, terms=terms)
    budgets = [_other_budget(terms, text) for text in arguments.other_budgets or []]
    workers = inputs.read_workers()
    days = [_read_day(inputs, file) for file in inputs.bids]
    if workers:
        found = (
            warning for bids in days for warning in screen_bids(bids, terms, workers, None).warnings
        )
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
    return lambda: {
        "compare.csv": comparison_csv(comparison, findings),
        "compare.html": comparison_html(comparison, findings, [file.name for file in inputs.bids]),
    }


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
