"""A day of `menu` with ceilings, from its export to its pay run, on the command line."""

import csv
from decimal import Decimal

import pytest

from budgetmech.cli.main import main
from tests.cli.payer import RUN, Payer
from tests.finance.readers import give_payees
from tests.sites import DATE, MARKET

BIDS = "worker_id,cost,covers\nw1,0.05,en\nw2,0.06,en;ja\nw3,0.30,ja\nw4,0.05,fr\nw5,0.09,de\n"
TOPICS = "topic,demand,max_payment\nde,5,0.08\nen,69,0.07\nja,11,0.19\n"


@pytest.fixture
def market(folder_site, capsys, set_today):
    payer = Payer(folder_site, capsys)
    keys = {"utility": "assignment", "mechanism": "menu", "budget": 100, "topics": "topics.csv"}
    payer.markets = {MARKET: {**keys, "max_tasks": 40, "pay_run": RUN, "delivery": {"days": 7}}}
    payer.configure()
    give_payees(folder_site, [f"w{n}" for n in range(1, 6)])
    folder_site.write("topics.csv", TOPICS.encode())
    folder_site.upload(BIDS.encode())
    assert "hired    2 for 80 tasks by menu" in payer("run", "--date", DATE)
    return payer


def test_the_offers_add_up_to_the_payment_which_is_earned_in_proportion(market):
    offers = market.site.rows(f"hires/{MARKET}/{DATE}/r1-offers.csv")
    assert [[row[name] for name in ("topic", "tasks", "price", "payment")] for row in offers] == [
        ["en", "40", "0.07", "2.80"],
        ["en", "29", "0.103", "2.98"],
        ["ja", "11", "0.103", "1.14"],
    ]
    market.site.report(b"worker_id,tasks\nw1,40\nw2,20\n")
    market("settle", "--date", DATE)
    market.pay(1)
    assert market.sent() == {"w1": Decimal("2.80"), "w2": Decimal("2.06")}
    market("verify", "--date", DATE)


def test_another_ceiling_is_a_conflict_but_another_order_of_the_rows_is_not(market):
    market.site.write(
        "topics.csv", b"topic,demand,max_payment\nja,11,$0.19\nen,69,$0.07\nde,5,0.08\n"
    )
    market("run", "--date", DATE)
    market.site.write("topics.csv", TOPICS.replace("0.07", "0.08").encode())
    assert "the topics table differs" in market("run", "--date", DATE, code=3)


@pytest.mark.parametrize(
    ("worker", "words"),
    [
        ("w1", "price was 0.07 USD a task. The tasks are 40 in 'en'."),
        ("w2", "ran from 0.19 USD for the first task down to 0.07 USD for the last"),
        ("w5", "For 5 tasks of the offer, the bid was above what the budget and the topics"),
        ("w3", "no need for 40 tasks"),
        ("w4", "None of this worker's topics"),
    ],
)
def test_explain_gives_the_prices_and_why_the_rest_was_not_bought(market, worker, words):
    text = market("explain", "--market", MARKET, "--date", DATE, "--worker", worker)
    assert words in " ".join(text.split())


def test_compare_recommends_the_mechanism_that_keeps_to_the_ceilings(tmp_path, capsys):
    for name, text in ("bids.csv", BIDS), ("topics.csv", TOPICS):
        (tmp_path / name).write_text(text)
    flags = f"--budget 20 --utility assignment --max-tasks 40 --other-budgets 5 --out {tmp_path}"
    files = [f"{tmp_path}/bids.csv", "--topics", f"{tmp_path}/topics.csv"]
    assert main(["compare", *files, *flags.split()]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "Use menu, which keeps to the topics' max_payment" in text
    assert "clock can pay more than a topic's max_payment" in text
    rows = csv.DictReader((tmp_path / "compare.csv").read_text().splitlines())
    assert [(row["mechanism"], row["spent"]) for row in rows][-1] == ("menu", "6.92")
