"""`budgetmech mail`: tells workers of their offers, their rejected work and their payments."""

import argparse
import os

from budgetmech.actions.mail import SendMail, mailing_markets
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import (
    add_config_argument,
    add_dry_run_argument,
    add_markets_argument,
)
from budgetmech.config.loading import load_config
from budgetmech.connectors.smtp import MailServer
from budgetmech.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `mail`."""
    add_config_argument(parser)
    add_markets_argument(parser)
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Send each market's due messages, or show them."""
    config, url = load_config(arguments.config), os.environ.get("BUDGETMECH_SMTP_URL", "")
    if not (markets := mailing_markets(config, arguments.markets)):
        raise InputError("No market sends mail. Set `mail: {from: ADDRESS}`.")
    server = None if arguments.dry_run else MailServer.parse(url)
    actions = ((market, SendMail(market, server)) for market in markets)
    return Terminal.of(config, arguments).perform_each(actions)
