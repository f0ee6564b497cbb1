"""The statement of days that the first release published, beside the one that it wrote."""

import csv
import io
import shutil

from budgetmech.config.loading import load_config
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.queries.statement.sheets import csv_files, make_sheets
from tests.ledger.test_old_formats import old  # noqa: F401
from tests.sites import DATE


def cells(data):
    return list(csv.reader(io.StringIO(data.decode(), newline="")))


def differences(site, folder):
    """Return the file, the row's first cell and the column of each released cell that differs."""
    config = load_config(str(site.root / "config.yaml"))
    made, found = csv_files(make_sheets(gather_statement(config, DATE, DATE))), set()
    for name, data in made.items():
        released = cells(site.files(folder)[name])
        for then, today in zip(released, cells(data), strict=True):
            pairs = zip(released[0], then, today[: len(then)], strict=True)
            found |= {(name, then[0], column) for column, left, right in pairs if left != right}
    return found


def test_the_released_columns_keep_their_places_and_figures(old):  # noqa: F811
    # That release counted money as sent once its release was claimed, though no file had it yet.
    unfinished = [market for market, command in old.open.items() if command[0] == "release"]
    assert differences(old, "statement/open") == {("currencies.csv", "EUR", "held")} | {
        (name, market, "held")
        for name in ("markets.csv", "days.csv", "workers.csv")
        for market in unfinished
    }
    shutil.copytree(old.root / "finished", old.root / "out", dirs_exist_ok=True)
    assert differences(old, "statement/finished") == set()
