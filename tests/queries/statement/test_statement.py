import contextlib
import csv
import datetime as dt
import io
import sys
from dataclasses import replace
from decimal import Decimal
from itertools import count

import openpyxl
import pytest

from budgetmech import InputError
from budgetmech.cli.main import main
from budgetmech.errors import DamagedError
from budgetmech.ledger.payments.releasing import release_day
from budgetmech.queries.statement import sheets
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.queries.statement.publishing import publish_statement
from tests.finance.readers import give_payees, pay
from tests.sites import DATE, MARKET, Site, bids_csv

IDS = ["007", "1e5", "<b>", "<r><t>x</t></r>", "=1+1", "{=1+1}"]
MONTH = "finance/statement/2026-03/"


def day(number):
    return DATE.replace(day=number)


def statement_files(site, last=8, markets=()):
    return sheets.statement_files(gather_statement(site.config, DATE, day(last), markets))


def rows(data):
    return list(csv.DictReader(io.StringIO(data.decode(), newline="")))


def command(site, *arguments, first=DATE, last="2026-03-08"):
    dates = ["--from", str(first), "--to", str(last)]
    return main(["statement", "--config", str(site.config_path), *dates, *map(str, arguments)])


@pytest.fixture(scope="module")
def march(tmp_path_factory):
    root = tmp_path_factory.mktemp("march")
    site = Site(str(root), root / "config.yaml")
    markets = {
        MARKET: {"budget": "300.00", "fee_rate": "0.2"},
        "dinars": {"budget": "10.001", "currency": "KWD", "mechanism": "proportional-share"},
        "yen": {"budget": {"2026-03-07": 900}, "currency": "JPY"},
        "second": {"budget": "50.00"},
        "idle": {"budget": 5},
    }
    site.configure(markets)
    for market, number in (MARKET, 1), (MARKET, 2), ("yen", 7), ("second", 1):
        site.upload(market=market, date=day(number))
        site.run(day(number), market)
    bids = "worker_id,cost\n" + "".join(f"{worker},0.123\n" for worker in IDS)
    site.upload(bids.encode(), market="dinars")
    site.run(market="dinars")
    site.upload(bids_csv(30, extra=1), date=day(2))
    site.run(day(2), correction="=wrong prices", accept_overspend=True)

    site.upload(date=day(6))
    site.run(day(6))
    site.delete(f"out/audit/{MARKET}/{day(6)}/r1/manifest.json")
    markets[MARKET]["approval"] = True
    del markets["second"]
    site.configure(markets)
    site.upload(date=day(7))
    site.run(day(7))
    site.upload(bids_csv(extra=2))
    site.run(correction="not approved", accept_overspend=True)
    return site, statement_files(site)


def payouts(site, market, column, revision=""):
    prefixes = [f"payouts/{market}/{day(number)}/{revision}" for number in (1, 2, 7)]
    totals = {}
    for prefix in prefixes:
        for worker, amount in site.owed(prefix, column).items():
            totals[worker] = totals.get(worker, 0) + amount
    return totals


def test_the_figures_are_those_of_the_payout_files(march):
    site, made = march
    by_market = {row["market"]: row for row in rows(made["markets.csv"])}
    budgets = {MARKET: "600.00", "dinars": "10.001", "yen": "900", "second": "50.00"}
    for market, budget in budgets.items():
        row = by_market[market]
        workers = [each for each in rows(made["workers.csv"]) if each["market"] == market]
        for name, column in ("payments", "amount"), ("fees", "fee"):
            expected = payouts(site, market, column)
            assert Decimal(row[name]) == sum(expected.values())
            found = {each["worker_id"]: Decimal(each[name]) for each in workers}
            assert {worker: total for worker, total in found.items() if total} == expected
        assert row["budget"] == budget
        assert sum(Decimal(row[name]) for name in ("payments", "fees", "unspent")) == Decimal(
            budget
        )

    changes = [payouts(site, MARKET, column, "r2") for column in ("amount", "fee")]
    assert by_market[MARKET]["corrections"] == "1"
    assert Decimal(by_market[MARKET]["corrected_by"]) == sum(sum(c.values()) for c in changes)
    for each in rows(made["workers.csv"]):
        if each["market"] == MARKET:
            assert Decimal(each["corrected_by"]) == sum(
                c.get(each["worker_id"], 0) for c in changes
            )


def test_currencies_are_never_added_up(march):
    budgets = {row["currency"]: row["budget"] for row in rows(march[1]["currencies.csv"])}
    assert budgets == {"JPY": "900", "KWD": "10.001", "USD": "650.00"}


def test_what_is_left_out_is_named_and_told_apart(march):
    gaps = {row["market"]: row["not_included"] for row in rows(march[1]["markets.csv"])}
    assert gaps[MARKET].split("; ") == [
        "correction r2 is awaiting approval: 2026-03-01",
        "missing: 2026-03-03 to 2026-03-05, 2026-03-08",
        "unfinished: 2026-03-06",
        "awaiting approval: 2026-03-07",
    ]
    assert gaps["yen"] == "missing: 2026-03-08"  # it opened on the 7th
    assert gaps["idle"] == "missing: 2026-03-01 to 2026-03-08"
    assert gaps["second"] == ""  # it is no longer configured
    assert "r2: =wrong prices" in [row["correction_reasons"] for row in rows(march[1]["days.csv"])]


def test_a_day_that_has_not_ended_is_not_missing(folder_site):
    today = dt.datetime.now(dt.UTC).date()
    days = gather_statement(
        folder_site.config, today - dt.timedelta(1), today + dt.timedelta(1)
    ).days
    assert (days[0].status, days[-1].status) == ("missing", "not-due")


def test_the_workbook_has_real_numbers_and_keeps_ids_as_text(march):
    made = march[1]
    book = openpyxl.load_workbook(io.BytesIO(made["statement.xlsx"]))
    assert book.sheetnames == [
        "markets",
        "currencies",
        "days",
        "workers",
        "payments",
        "topics",
        "campaigns",
    ]
    cells = [row for row in book["workers"].iter_rows(min_row=2) if row[0].value == "dinars"]
    assert [(row[1].value, row[1].data_type) for row in cells] == [(each, "s") for each in IDS]
    assert cells[0][4].number_format == "#,##0.000"
    assert book["days"]["B2"].value == dt.datetime.combine(DATE, dt.time())
    for sheet in book:
        header, *lines = sheet.values
        for line, row in zip(lines, rows(made[f"{sheet.title}.csv"]), strict=True):
            value = line[header.index("payments")]
            assert value == (float(row["payments"]) if row["payments"] else None)


def test_a_long_table_goes_on_in_further_sheets(march, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_SHEET_ROWS", 4)
    made = statement_files(march[0], 1, ["dinars"])
    book = openpyxl.load_workbook(io.BytesIO(made["statement.xlsx"]))
    pages = [list(book[name].values) for name in ("workers", "workers 2")]
    assert [row[1] for page in pages for row in page[1:]] == IDS
    assert [len(page) for page in pages] == [5, 3]


def test_the_command_prints_or_writes_and_shows_no_bid(march, tmp_path, capsys):
    site, made = march
    assert command(site) == 0
    text = capsys.readouterr().out
    for part in "By currency", "650.00", "labels: missing: 2026-03-03 to 2026-03-05", "=1+1":
        assert part in text
    assert command(site, "--out", tmp_path / "out") == 0
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == made
    assert "0.123" not in text + b"".join(made[name] for name in made if ".csv" in name).decode()


def test_bad_arguments_exit_with_2(folder_site):
    assert command(folder_site, "--market", "nowhere") == 2
    assert command(folder_site, first=day(9)) == 2
    assert command(folder_site, first="1026-03-01") == 2
    assert command(folder_site) == 0


def test_held_and_overpaid_money_is_shown_until_it_is_released(folder_site):
    site = folder_site
    give_payees(site, ["w1"])
    pay(site, 10)
    pay(site, 7, "w2")

    def open_amounts():
        listed = rows(statement_files(site)["workers.csv"])
        return [(row["worker_id"], row["held"], row["to_recover"]) for row in listed]

    assert open_amounts() == [("w1", "0.00", "10.00"), ("w2", "7.00", "0.00")]
    give_payees(site, ["w2"])
    release_day(site.config, MARKET, DATE)
    assert open_amounts() == [("w1", "0.00", "10.00"), ("w2", "0.00", "0.00")]


def test_a_market_that_changes_its_currency_gets_two_rows(folder_site):
    pay(folder_site, 10, finance=[])
    pay(folder_site, 500, finance=[], date=day(2), currency="JPY")
    found = rows(statement_files(folder_site, 2)["markets.csv"])
    assert [(row["currency"], row["spent"]) for row in found] == [("JPY", "500"), ("USD", "10.00")]


def test_payouts_without_a_claim_are_not_called_missing(folder_site):
    pay(folder_site, 10, finance=[])
    folder_site.delete(f"out/audit/{MARKET}/{DATE}/r1/claim.json")
    with pytest.raises(DamagedError, match=r"claim\.json is missing"):
        statement_files(folder_site)


def newest_spent(site):
    manifests = [key for key in site.published(MONTH) if key.endswith("manifest.json")]
    newest = max(int(key.split("/")[3][1:]) for key in manifests)
    return site.rows(f"{MONTH}v{newest}/markets.csv")[0]["spent"]


def test_a_correction_adds_a_version_and_a_rerun_does_not(folder_site):
    site = folder_site
    pay(site, 10, finance=[])
    assert publish_statement(site.config, "2026-03").is_new
    first = site.published(MONTH)
    assert not publish_statement(site.config, "2026-03").is_new
    assert site.published(MONTH) == first
    pay(site, 12, finance=[])
    assert publish_statement(site.config, "2026-03").version == 2
    assert site.published(MONTH).items() > first.items()
    assert newest_spent(site) == "12.00"
    assert site.problems() == []


class WatchedStore:
    """Calls `action` just before write number `step`."""

    def __init__(self, store, step, action):
        self._store, self._writes, self._step, self._action = store, count(), step, action
        self.url, self.read, self.list = store.url, store.read, store.list

    def create(self, key, data):
        if next(self._writes) == self._step:
            self._action()
        return self._store.create(key, data)


def test_a_publication_that_dies_is_finished(folder_site):
    site = folder_site
    for step in count():
        pay(site, 10 + step, finance=[])
        config = site.config
        with contextlib.suppress(SystemExit):
            publish_statement(
                replace(config, output=WatchedStore(config.output, step, sys.exit)), "2026-03"
            )
            break
        assert publish_statement(config, "2026-03").version == step + 1
        assert newest_spent(site) == f"{10 + step}.00"
    assert step > 5


def test_a_slow_run_never_publishes_old_figures_over_new_ones(folder_site):
    site = folder_site
    pay(site, 10, finance=[])

    def rival():
        pay(site, 12, finance=[])
        publish_statement(site.config, "2026-03")

    store = WatchedStore(site.config.output, 0, rival)
    assert publish_statement(replace(site.config, output=store), "2026-03").version == 1
    assert newest_spent(site) == "12.00"


@pytest.mark.parametrize("month", ["2026-13", "2026-3", "../x", "9999-01"])
def test_a_bad_month_is_refused(folder_site, month):
    with pytest.raises(InputError, match="month"):
        publish_statement(folder_site.config, month)


def test_a_manifest_is_read_only_if_its_listing_does_not_vouch_for_it(site, monkeypatch):
    for date in day(1), day(2):
        site.upload(date=date)
        site.run(date)
    store, keys = type(site.config.output), []
    read = store.read
    monkeypatch.setattr(store, "read", lambda self, key: keys.append(key) or read(self, key))
    gather_statement(site.config, DATE, day(2))
    is_on_s3 = site.config.output.url().startswith("s3://")
    assert sum(key.endswith("manifest.json") for key in keys) == (0 if is_on_s3 else 2)
    assert len(keys) == (4 if is_on_s3 else 6)

    first, second = (f"audit/{MARKET}/{date}/r1/manifest.json" for date in (day(1), day(2)))
    own = site.config.output.read(first)
    for wrong in site.config.output.read(second), own.replace(b"r1", b"r2"):
        site.write(f"out/{first}", wrong)
        with pytest.raises(DamagedError, match=first):
            gather_statement(site.config, DATE, day(2))
