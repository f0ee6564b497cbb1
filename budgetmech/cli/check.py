"""`budgetmech check`: how an export is understood. Nothing is cleared, and nothing is written."""

import argparse
import os

from budgetmech.cli.clearing_options import add_clearing_arguments, load_inputs
from budgetmech.cli.output import report
from budgetmech.common.days import parse_date
from budgetmech.errors import InputError
from budgetmech.inputs.sources import Inputs
from budgetmech.queries.check import describe_export, describe_week

# Reading does not depend on the budget, which only has to pass the checks of the other amounts.
_ANY_BUDGET = "100000000000"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `clear`, none of them required, and those that name a market's day."""
    parser.epilog = (
        "Give files with the options of `clear`, none of which is required, or a "
        "market's --config, --market and --date. The exit code is 2 if the export would be refused."
    )
    add_clearing_arguments(parser)
    for action in parser._actions:
        action.required = False
        if action.dest == "files":
            action.nargs, action.default = "*", []
    parser.set_defaults(unset=vars(parser.parse_args([])))
    add = parser.add_argument_group("instead of files").add_argument
    add(
        "--config",
        metavar="FILE",
        help="The configuration, as a path or an s3:// URL. Default: $BUDGETMECH_CONFIG.",
    )
    add(
        "--market",
        metavar="NAME",
        help="The market's name. It may be left out if there is only one.",
    )
    add(
        "--date",
        metavar="YYYY-MM-DD",
        help="The business date of the bids. Without one, it shows the next week's days of "
        "bidding and of work, and what a work log would pay.",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print how the export is understood. Raise InputError if it would be refused."""
    if not arguments.files:
        return _check_market(arguments)
    return _check_export(_from_files(arguments))


def _check_export(inputs: Inputs) -> int:
    workers = inputs.read_workers()
    export, topics, refusal = inputs.survey()
    lines = describe_export(export, topics, inputs.terms, workers)
    report("\n".join(lines))
    if refusal:
        raise InputError(refusal)
    return 0


def _from_files(arguments: argparse.Namespace) -> Inputs:
    if arguments.config:
        raise InputError("check takes files or --config, not both. Leave out one.")
    arguments.budget = arguments.budget or _ANY_BUDGET
    return load_inputs(arguments)


def _check_market(arguments: argparse.Namespace) -> int:
    """Show a market's calendar, check a date's export, and show what its log would pay."""
    from budgetmech.actions.base import perform
    from budgetmech.actions.work import ReadLog
    from budgetmech.config.loading import load_config
    from budgetmech.ledger.days.delivery import log_terms
    from budgetmech.ledger.days.exports import export_inbox, gather_inputs

    location = arguments.config or os.environ.get("BUDGETMECH_CONFIG")
    if not location:
        raise InputError("Name the files to check, or give --config, --market and --date.")
    for name, default in arguments.unset.items():
        if getattr(arguments, name) != default:
            raise InputError(
                f"With --config, the market's settings apply. Leave out --{name.replace('_', '-')}."
            )
    config, date = load_config(location), parse_date(arguments.date) if arguments.date else None
    markets = [arguments.market] if arguments.market else list(config.markets)
    if date and len(markets) > 1:
        raise InputError(f"Choose one of {', '.join(markets)} with --market.")
    for name in markets:
        first = date or config.today()
        if not date or config.market(name).on(first).closed:
            report(describe_week(name, config.market(name).is_open, first).rstrip())
    if len(markets) != 1:
        report("To check a market's bids or its log too, name it with --market.")
        return 0
    market, has_log = markets[0], log_terms(config, markets[0]) is not None
    if date and (not has_log or export_inbox(config, market, date).is_complete()):
        _check_export(gather_inputs(config, market, date))
    elif date:
        report(f"{market} {date} has no complete export of bids yet.")
    if has_log:
        report(perform(config, ReadLog(market), dry_run=True))
    return 0
