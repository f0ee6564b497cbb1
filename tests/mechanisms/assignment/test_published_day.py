"""An assignment market from its export to its pay run, on the command line."""

from decimal import Decimal

import pytest

from budgetmech.clearing_files.report.page import report_html
from budgetmech.cli.main import main
from budgetmech.ledger.days.inputs import stored_assignments
from budgetmech.ledger.records.entries import Clearing
from budgetmech.mechanisms.assignment.plan import best_plan
from tests.clearing_files.report.days import Page, cleared
from tests.cli.payer import RUN, Payer
from tests.finance.readers import give_payees
from tests.sites import DATE, MARKET

BIDS = (
    "worker_id,cost,covers\nw1,0.10,fr\nw2,0.12,fr;de\nw3,0.15,fr\nw4,0.20,fr\nw5,0.30,de\n"
    "w6,0.50,de\nw7,0.01,ja\n"
)
TOPICS = "topic,demand\nfr,60\nde,60\n"
SETTINGS = {"utility": "assignment", "max_tasks": 40}


@pytest.fixture
def market(folder_site, capsys, set_today):
    payer = Payer(folder_site, capsys)
    keys = {"mechanism": "clock", "budget": 100, "topics": "topics.csv", "max_rejected_share": 0.2}
    payer.markets = {MARKET: {**SETTINGS, **keys, "pay_run": RUN, "delivery": {"days": 7}}}
    payer.configure()
    give_payees(folder_site, [f"w{n}" for n in range(1, 8)])
    folder_site.write("topics.csv", TOPICS.encode())
    folder_site.upload(f"{BIDS}w8,0.01,fr:30\n".encode())
    return payer


def assignments(site):
    account = site.account()
    table = stored_assignments(account, account.published(Clearing)[-1].entry)
    return [tuple(row.values()) for row in table.to_pylist()]


def test_delivered_tasks_are_paid_at_each_workers_one_price(market):
    site = market.site
    assert "hired    3 for 120 tasks by clock" in market("run", "--date", DATE)
    assert assignments(site) == [
        ("w1", "fr", 40),
        ("w2", "de", 20),
        ("w2", "fr", 20),
        ("w5", "de", 40),
    ]
    (rejected,) = site.rows(f"audit/{MARKET}/{DATE}/r1/rejected.csv")
    assert (rejected["worker_id"], "an amount" in rejected["reason"]) == ("w8", True)
    hires = site.rows(f"hires/{MARKET}/{DATE}/r1.csv")
    prices = {row["worker_id"]: Decimal(row["payment"]) / 40 for row in hires}

    site.report(b"worker_id,tasks\nw1,55\nw2,25\nw3,10\n")
    market("settle", "--date", DATE)
    market.pay(1)
    assert market.sent() == {"w1": 40 * prices["w1"], "w2": 25 * prices["w2"]}
    market.verify()
    assert site.problems() == []


def test_a_correction_stores_its_own_assignments(market):
    market("run", "--date", DATE)
    market.site.write("topics.csv", b"topic,demand\nfr,30\n")
    market("run", "--date", DATE, code=3)
    market("run", "--date", DATE, "--correct", "no German")
    assert assignments(market.site) == [("w1", "fr", 30)]
    assert market.site.problems() == []


def test_verify_finds_other_assignments_for_the_same_decisions(market, monkeypatch):
    def with_topics_swapped(hired):
        plan = best_plan(hired)
        if len(plan.tasks) == 4:
            plan.tasks[1:3] = 10, 30
        return plan

    with monkeypatch.context() as patch:
        patch.setattr("budgetmech.clearing.assignment.best_plan", with_topics_swapped)
        market("run", "--date", DATE)
    (problem,) = market.site.problems()
    assert "assignments" in problem


def test_explain_gives_each_workers_own_reason(market):
    market("run", "--date", DATE)

    def explain(worker):
        text = market("explain", "--date", DATE, "--market", MARKET, "--worker", worker)
        return " ".join(text.split())

    assert "The tasks are 20 in 'de', 20 in 'fr'." in explain("w2")
    assert "the others could do all the work. At 0.19 USD a task, it was below" in explain("w4")
    assert "None of this worker's topics" in explain("w7")
    assert "an amount" in explain("w8")
    market.markets[MARKET]["budget"] = 20
    market.configure()
    market("run", "--date", DATE, "--correct", "less money")
    assert "lowered to fit the budget" in explain("w5")


def test_a_market_without_topics_is_refused_before_any_bid_is_read(market):
    del market.markets[MARKET]["topics"]
    market.configure()
    assert "there is no topics table" in market("run", "--date", DATE, code=2)


def test_clear_and_compare_take_the_market(tmp_path, capsys):
    (tmp_path / "bids.csv").write_text(BIDS)
    (tmp_path / "topics.csv").write_text(TOPICS)
    flags = [str(tmp_path / "bids.csv"), "--topics", str(tmp_path / "topics.csv")]
    flags += ["--utility", "assignment", "--max-tasks", "40", "--budget", "40", "--seed", "1"]
    assert main(["clear", *flags]) == 0
    assert "3 for 120 tasks" in capsys.readouterr().err
    assert main(["compare", *flags]) == 0
    assert "20.00 USD (-50%) buys 33.3% less utility" in " ".join(capsys.readouterr().out.split())


def test_the_report_charts_each_topic_and_what_ran_out():
    topics = "topic,demand,weight\nfr,40,2\nde,200,1\n<script>,5,1\n"
    page = Page(report_html(cleared(BIDS, 20, topics=topics, **SETTINGS)))
    page.check_is_inert_and_sound()
    assert "de 1 200 40 workers and money <script> 1 5 0 workers fr 2 40 40 nothing" in page.text
    assert "Money ran out: 80 tasks (32.7%) Workers ran out: 85 tasks" in page.text
    assert "Tasks 80 of 245 wanted" in page.text
