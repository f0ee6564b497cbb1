"""The offers file says what delivery will pay, and nothing of the bids."""

import datetime as dt
import math
import random
from decimal import Decimal

import numpy as np
import pytest

from budgetmech.clearing_files.files import OfferTerms, offers_csv
from budgetmech.cli.main import main
from budgetmech.columns.conversion import make_table
from budgetmech.columns.csv_rows import csv_cells
from budgetmech.columns.strings import text_array
from budgetmech.config.loading import _currencies_used
from budgetmech.ledger.catalog import published_days
from budgetmech.money import Currency
from tests.sites import DATE, MARKET

BIDS = b"worker_id,cost,covers\na,0.11,fr\nb,0.13,fr;de\nc,0.17,de\n"
FOLDER = f"hires/{MARKET}/{DATE}/"
MARKET_KEYS = {"max_tasks": 7, "max_payment": "0.50", "delivery": {"days": 5}}
ASSIGNMENT = {"utility": "assignment", "mechanism": "clock", "topics": "topics.csv"}


def offers(site, revision=1):
    return site.rows(f"{FOLDER}r{revision}-offers.csv")


def prepare(site, **settings):
    site.configure(**MARKET_KEYS | settings)
    site.write("topics.csv", b"topic,demand\nfr,10\nde,11\n")
    site.upload(BIDS)
    return site


def test_the_file_is_published_only_if_asked_for(site):
    result = prepare(site, offers=True).run()
    assert site.published(f"{FOLDER}r1-")[f"{FOLDER}r1-offers.csv"].decode().splitlines() == [
        "worker_id,topic,tasks,price,payment,currency,due",
        *(f"{worker},,7,0.50,3.50,USD,2026-03-06" for worker in "abc"),
    ]
    assert result.files["offers.csv"].endswith(f"{FOLDER}r1-offers.csv")
    assert result.files["hires.csv"].endswith(f"{FOLDER}r1.csv")
    assert site.problems() == []

    tomorrow = DATE + dt.timedelta(1)
    prepare(site).upload(BIDS, date=tomorrow)
    assert site.run().status == "unchanged"
    assert "offers.csv" not in site.run(tomorrow).files
    assert len(site.published("hires/")) == 3


@pytest.mark.parametrize(
    "settings",
    [
        {"mechanism": "truthful"},
        {"mechanism": "proportional-share", "fee_rate": 0.2},
        {"mechanism": "truthful", "currency": "JPY", "budget": 3001},
        {"mechanism": "truthful", "max_tasks": None, "budget": 3},
        ASSIGNMENT | {"offers": False},
    ],
    ids=["truthful", "fees", "yen", "one-task", "assignment"],
)
def test_delivery_pays_what_was_offered(folder_site, set_today, settings):
    site, draw = folder_site, random.Random(0)
    prepare(site, **{"offers": True, "budget": "30.01", "max_payment": None} | settings)
    unit = Decimal(1) if "currency" in settings else Decimal("0.01")
    rows = (f"w{n},{draw.randint(5, 30) * unit},fr;de\n" for n in range(60))
    site.upload(f"worker_id,cost,covers\n{''.join(rows)}".encode())
    site.run()
    tasks, prices = site.owed(f"{FOLDER}r1-offers", "tasks"), {}
    for row in offers(site):
        assert prices.setdefault(row["worker_id"], Decimal(row["price"])) == Decimal(row["price"])
    assert tasks == site.owed(f"{FOLDER}r1.csv", "allocation")
    assert len(tasks) > 2

    def settle(done):
        site.report("".join(f"{w},{n}\n" for w, n in [("worker_id", "tasks"), *done]).encode())
        site.settle()
        return site.owed()

    earned = settle((worker, count // 2) for worker, count in tasks.items())
    for worker, count in tasks.items():
        stated = math.floor(count // 2 * prices[worker] / unit) * unit
        assert stated <= earned.get(worker, 0) <= stated + unit
    assert settle(tasks.items()) == site.owed(f"{FOLDER}r1-offers", "payment")
    assert site.problems() == []


@pytest.mark.parametrize(
    ("decimals", "tasks", "payment", "cells"),
    [
        (2, 3, 100, ["3", "0.33333333", "1.00"]),
        (2, 8, 100, ["8", "0.125", "1.00"]),
        (2, 1, 1000, ["1", "10.00", "10.00"]),
        (0, 8, 100, ["8", "12.5", "100"]),
        (0, 10, 100, ["10", "10", "100"]),
        (2, 0.25, 100, ["0.25", "4.00", "1.00"]),
    ],
)
def test_a_price_is_never_rounded_up(decimals, tasks, payment, cells):
    decisions = make_table(
        worker_id=text_array(["a", "b", "c"]),
        allocation=np.array([tasks, 3.0, 0]),
        payment_minor=np.array([payment, 1, 0]),
    )
    rows = csv_cells(offers_csv(Currency("XTS", decimals), decisions, None, OfferTerms()))
    assert (len(rows), rows[1]) == (3, ["a", "", *cells, "XTS", ""])


@pytest.mark.parametrize("settings", [{"offers": True}, ASSIGNMENT], ids=["plain", "assignment"])
def test_offers_wait_for_the_sign_off_and_follow_corrections(folder_site, settings):
    site = prepare(folder_site, **settings, approval=True)
    site.run()
    assert site.published("hires/") == {}
    site.approve()
    first = offers(site)
    site.void("b")
    prepare(site, **settings | {"offers": False, "max_payment": "0.40"}, approval=True)
    site.run(correction="a lower price")
    assert offers(site, 2) == []
    site.approve(2)
    assert [(row["worker_id"], row["price"]) for row in offers(site, 2)] == [
        ("a", "0.40"),
        ("c", "0.40"),
    ]
    assert (offers(site), site.problems()) == (first, [])


@pytest.mark.parametrize("settings", [{"offers": True}, ASSIGNMENT], ids=["plain", "assignment"])
def test_a_day_without_hires_has_only_the_header(folder_site, settings):
    site = prepare(folder_site, **settings, max_payment="0.01")
    site.run()
    assert site.published(FOLDER)[f"{FOLDER}r1-offers.csv"].count(b"\n") == 1
    assert site.problems() == []


def test_verify_finds_an_edited_a_missing_and_a_stray_file(folder_site):
    site, key = prepare(folder_site, offers=True), f"{FOLDER}r1-offers.csv"
    site.run()
    data = site.published(key)[key]
    site.write(f"out/{key}", data.replace(b"0.50", b"0.60"))
    assert "r1-offers.csv was edited" in site.problems()[0]
    site.delete(f"out/{key}")
    assert "r1-offers.csv is missing" in site.problems()[0]
    site.write(f"out/{key}", data)
    site.write(f"out/{FOLDER}r2-offers.csv", data)
    assert "r2-offers.csv belongs to no published revision" in site.problems()[0]


def test_verify_finds_offers_that_were_wrong_from_the_start(folder_site, monkeypatch):
    monkeypatch.setattr("budgetmech.ledger.days.hiring.offer_terms", lambda *_: OfferTerms())
    prepare(folder_site, offers=True).run()
    assert "r1-offers.csv is not what the day's stored amounts give" in folder_site.problems()[0]


def test_whatever_lists_hires_takes_the_file_for_part_of_its_revision(folder_site):
    site = prepare(folder_site, offers=True, currency="EUR")
    site.run()
    output = site.config.output
    assert site.book().folder_of(f"{FOLDER}r12-offers.csv") == site.book().folder(12)
    assert published_days(output) == {MARKET: {DATE}}
    assert _currencies_used(output, MARKET, [DATE]) == {"EUR"}


def test_clear_writes_the_file_for_an_assignment_market(folder_site, tmp_path, capsys):
    prepare(folder_site)
    command = ["clear", f"{tmp_path}/in/{MARKET}/{DATE}/bids.csv", "--budget", "300"]
    command += ["--utility", "assignment", "--topics", f"{tmp_path}/topics.csv"]
    command += ["--max-tasks", "7", "--max-payment", "0.50"]
    assert main(command) == 0
    assert "With --out, offers.csv" in capsys.readouterr().err
    assert main([*command, "--out", f"{tmp_path}/cleared"]) == 0
    assert (tmp_path / "cleared/offers.csv").read_text().splitlines()[1:] == [
        "a,fr,7,0.50,3.50,USD,",
        "b,de,4,0.50,2.00,USD,",
        "b,fr,3,0.50,1.50,USD,",
        "c,de,7,0.50,3.50,USD,",
    ]
