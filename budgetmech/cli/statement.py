"""`budgetmech statement`."""

import argparse

from budgetmech.cli.day_options import add_config_argument, add_markets_argument
from budgetmech.cli.output import out_folder
from budgetmech.common.days import parse_date
from budgetmech.config.loading import load_config
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.queries.statement.sheets import statement_files
from budgetmech.queries.statement.text import largest_workers, overview
from budgetmech.storage.folder import replace_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    add = parser.add_argument
    add("--from", dest="first", required=True, metavar="YYYY-MM-DD", help="the first business date")
    add("--to", dest="last", required=True, metavar="YYYY-MM-DD", help="the last one, included")
    add_markets_argument(parser)
    add("--out", type=out_folder, metavar="DIR", help="write the CSV files and the workbook there")


def run(arguments: argparse.Namespace) -> int:
    first, last = parse_date(arguments.first), parse_date(arguments.last)
    statement = gather_statement(load_config(arguments.config), first, last, arguments.markets)
    if arguments.out:
        files = statement_files(statement)
        replace_files(arguments.out, files)
        details = "\n".join(str(arguments.out / name) for name in files)
    else:
        details = largest_workers(statement)
    print("\n\n".join(filter(None, [overview(statement), details])))
    return 0
