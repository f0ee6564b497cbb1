"""`budgetmech fetch`: saves new work from Label Studio in each market's log."""

import argparse
import os

from budgetmech.actions.servers import FetchWork, connected_markets
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import (
    add_config_argument,
    add_dry_run_argument,
    add_markets_argument,
)
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fetch`."""
    add_config_argument(parser)
    add_markets_argument(parser)
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fetch each market's work, and print what was found."""
    config = load_config(arguments.config)
    markets, token = connected_markets(config, arguments.markets), read_token()
    actions = ((market, FetchWork(market, token)) for market in markets)
    return Terminal.of(config, arguments).perform_each(actions)


def read_token() -> str:
    """Return Label Studio's token from the environment."""
    if token := os.environ.get("BUDGETMECH_LABEL_STUDIO_TOKEN"):
        return token
    raise InputError(
        "BUDGETMECH_LABEL_STUDIO_TOKEN is not set. Set it to a personal access token from "
        "Label Studio's Account & Settings."
    )
