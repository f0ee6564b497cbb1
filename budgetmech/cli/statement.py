"""`budgetmech statement`."""

import argparse

from budgetmech.cli.day_options import add_config_argument, add_markets_argument
from budgetmech.cli.output import out_folder
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.errors import InputError
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.queries.statement.publishing import month_dates, publish_statement
from budgetmech.queries.statement.sheets import statement_files
from budgetmech.queries.statement.text import largest_workers, overview, work_text, worker_text
from budgetmech.queries.statement.work import gather_work
from budgetmech.queries.statement.worker import gather_worker, worker_files
from budgetmech.storage.folder import replace_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `statement`."""
    add_config_argument(parser)
    add = parser.add_argument
    add(
        "--from", dest="first", required=True, metavar="YYYY-MM-DD", help="The first business date."
    )
    add(
        "--to",
        dest="last",
        required=True,
        metavar="YYYY-MM-DD",
        help="The last business date, which is included.",
    )
    add_markets_argument(parser)
    subjects = parser.add_mutually_exclusive_group()
    subjects.add_argument(
        "--worker", metavar="ID", help="Show only this worker, in a form that you can send to them."
    )
    subjects.add_argument(
        "--tasks",
        action="store_true",
        help="Show prices, accepted tasks, and the workers who most often fail to deliver.",
    )
    subjects.add_argument(
        "--publish",
        action="store_true",
        help="Publish a whole month's statement and its accrual under finance/statement/, as the "
        "monthly DAG does.",
    )
    add(
        "--out",
        type=out_folder,
        metavar="DIR",
        help="Write the CSV files and the workbook to this folder.",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the statement, and write its files if `--out` is given."""
    first, last = parse_date(arguments.first), parse_date(arguments.last)
    config, markets, files = load_config(arguments.config), arguments.markets, {}
    if arguments.publish:
        month = f"{first:%Y-%m}"
        if (first, last) != month_dates(month) or markets or arguments.out:
            raise InputError("--publish takes one whole month, without --market or --out.")
        published = publish_statement(config, month)
        urls = "\n".join(published.files.values())
        sections = [overview(published.statement), str(published), urls]
    elif arguments.tasks:
        if arguments.out:
            raise InputError("--tasks only prints. Leave out --out.")
        sections = [work_text(gather_work(config, first, last, markets))]
    elif arguments.worker is not None:
        own = gather_worker(config, arguments.worker, first, last, markets)
        sections = [worker_text(own)]
        if arguments.out:
            files = worker_files(own, gather_statement(config, first, last, markets))
    else:
        statement = gather_statement(config, first, last, markets)
        sections = [overview(statement)]
        if arguments.out:
            files = statement_files(statement)
        else:
            sections.append(largest_workers(statement))
    if files:
        replace_files(arguments.out, files)
        sections.append("\n".join(str(arguments.out / name) for name in files))
    print("\n\n".join(filter(None, sections)))
    return 0
