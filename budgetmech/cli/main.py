"""Parses the command line, runs one command and turns expected errors into exit codes."""

import argparse
import gc
import logging
import sys
from collections.abc import Sequence
from importlib import import_module

from budgetmech import __version__
from budgetmech.cli.output import discard_output
from budgetmech.errors import BudgetmechError

# A command is the module of its name in this package, with `add_arguments(parser)` and
# `run(arguments) -> int`. Only the one that is asked for is imported.
COMMANDS = {
    "check": "Show how an export is read, without clearing it.",
    "clear": "Run one auction on the bids in one or more files, without a ledger.",
    "run": "Clear and publish one day, as the nightly DAG does.",
    "hand-out": "Give each hire their own tasks in Label Studio.",
    "fetch": "Save new work from Label Studio in the market's log.",
    "mail": "Tell workers of their offers, their rejected work and their payments.",
    "settle": "Record the work that was accepted, and what it has earned.",
    "pay": "Make a pay run, with one payment for each worker.",
    "void": "Cancel the pay of named workers for one day.",
    "adjust": "Add to a worker's earnings of one day, as for a bonus, or take from them.",
    "close": "End hires early. Work that was done before is still paid.",
    "reconcile": "Record which payments were paid, returned or recovered.",
    "release": "Send held money that can now be paid.",
    "verify": "Check the published files and sums, and replay the auctions.",
    "repair": "Restore lost files from the ledger's own copies, and rebuild its indexes.",
    "explain": "Say why a worker was or was not hired, and what they were paid.",
    "statement": "Sum up a range of days, by market and by worker.",
    "compare": "Show what a market's auction saved, or try every mechanism on past exports.",
    "demo": "Show the cycle from bids to payment in Airflow, on synthetic data.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    if argv is None:  # The process is ours, and what it has imported never needs collecting.
        gc.freeze()
        gc.set_threshold(200_000)  # Large runs make many small records, and few cycles.
    logging.basicConfig(format="%(message)s")
    logging.getLogger("budgetmech").setLevel(logging.INFO)
    try:
        code = arguments.run(arguments)
        sys.stdout.flush()
        return code
    except BudgetmechError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except OSError as error:  # the stores and readers explain their own
        if not isinstance(error, BrokenPipeError):
            print(f"error: {error}. The output is not complete.", file=sys.stderr)
        discard_output()
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="budgetmech",
        description="Hire crowd workers by a truthful auction, and pay them within a budget.",
        epilog="`budgetmech COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"budgetmech {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv and argv[0] == name:
            module = import_module(f"budgetmech.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)
