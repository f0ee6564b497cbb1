"""`budgetmech repair`: restores lost files from the ledger's own copies."""

import argparse

from budgetmech.actions.repair import Repair
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import add_config_argument, add_dry_run_argument
from budgetmech.config.loading import load_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `repair`."""
    parser.epilog = (
        "It reads the whole output store, and replaces nothing. The exit code is 1 if a file is "
        "edited, or lost without a copy."
    )
    add_config_argument(parser)
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Restore what can be restored, and list the rest."""
    return Terminal.of(load_config(arguments.config), arguments).perform(Repair())
