"""`budgetmech demo`: a synthetic week from bids to payment, in Airflow on a local S3 server."""

import argparse
from pathlib import Path

from budgetmech.demo.processes import interrupt_on_termination
from budgetmech.demo.walkthrough import run_demo


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `demo`."""
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="A new folder for the files. Default: one in the temporary folder.",
    )
    parser.add_argument(
        "--serve",
        action="store_true",
        help="Leave Airflow's web interface running on loopback, with a sign-off and a bounced "
        "payment waiting on the Payouts page. Ctrl-C stops it.",
    )


def run(arguments: argparse.Namespace) -> int:
    """Run the demo, and stop its servers however it ends."""
    with interrupt_on_termination():
        run_demo(arguments.out, serves=arguments.serve)
    return 0
