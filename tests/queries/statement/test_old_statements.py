"""The statement of days that the first release published, beside the one that it wrote."""

import csv
import io
import shutil
from collections import Counter
from decimal import Decimal

from budgetmech.config.loading import load_config
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.entries import Transaction
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.queries.statement.sheets import csv_files, make_sheets
from tests.ledger.test_old_formats import old  # noqa: F401
from tests.sites import DATE

BY_MARKET = ("markets.csv", "days.csv", "workers.csv")


def cells(data):
    return list(csv.reader(io.StringIO(data.decode(), newline="")))


def differences(site, folder):
    """Return the file, the row's first cell and the column of each released cell that differs."""
    config = load_config(str(site.root / "config.yaml"))
    made, found = csv_files(make_sheets(gather_statement(config, DATE, DATE))), set()
    del made["payments.csv"], made["topics.csv"], made["campaigns.csv"]
    for name, data in made.items():
        released = cells(site.files(folder)[name])
        for then, today in zip(released, cells(data), strict=True):
            pairs = zip(released[0], then, today[: len(then)], strict=True)
            found |= {(name, then[0], column) for column, left, right in pairs if left != right}
    return found


def test_the_released_columns_keep_their_places_and_figures(old):  # noqa: F811
    # That release counted money as sent once its release was claimed, though no file had it yet.
    unfinished = [market for market, command in old.open.items() if command[0] == "release"]
    held = {("currencies.csv", "EUR", "held")} | {
        (name, market, "held") for name in BY_MARKET for market in unfinished
    }
    assert differences(old, "statement/open") == held | overpaid_unseen(old)
    shutil.copytree(old.root / "finished", old.root / "out", dirs_exist_ok=True)
    assert differences(old, "statement/finished") == overpaid_unseen(old)


def overpaid_unseen(site):
    """That release showed nothing to recover after a negative line, but for a payment format."""
    config, files, found = load_config(str(site.root / "config.yaml")), site.files(), set()
    for day in gather_statement(config, DATE, DATE).days:
        entries = read_account(site.book(day.market)).published(Transaction)
        if not entries or entries[-1].entry.keeps_balances:
            continue
        balances = Counter()
        for step in entries:
            if data := files.get(step.folder.key("payouts.csv")):
                for row in csv.DictReader(io.StringIO(data.decode(), newline="")):
                    worker = row["worker_id"]
                    balances[worker] = min(balances[worker] + Decimal(row["amount"]), 0)
        assert day.currency.to_major(day.amounts["to_recover"]) == -balances.total()
        if balances.total():
            found |= {(name, day.market, "to_recover") for name in BY_MARKET}
            found.add(("currencies.csv", day.currency.code, "to_recover"))
    assert found
    return found
