"""`budgetmech mail`: tells workers of their offers, their rejected work and their payments."""

import argparse
import os

from budgetmech.actions.mail import SendMail
from budgetmech.cli.acting import Terminal
from budgetmech.cli.day_options import (
    add_config_argument,
    add_dry_run_argument,
    add_markets_argument,
)
from budgetmech.config.loading import load_config
from budgetmech.connectors.smtp import MailServer
from budgetmech.errors import InputError
from budgetmech.ledger.mail.news import mails


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `mail`."""
    add_config_argument(parser)
    add_markets_argument(parser)
    add_dry_run_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    """Send each market's due messages, or show them."""
    config, url = load_config(arguments.config), os.environ.get("BUDGETMECH_SMTP_URL", "")
    markets = arguments.markets or [name for name in config.markets if mails(config, name)]
    if not markets:
        raise InputError("No market sends mail. Set `mail: {from: ADDRESS}`.")
    server = None if arguments.dry_run else MailServer.parse(url)
    actions = ((market, SendMail(market, server)) for market in dict.fromkeys(markets))
    return Terminal.of(config, arguments).perform_each(actions)
