"""`compare --market`: stored days beside fixed prices, and other targets."""

import itertools
import shutil

import numpy as np
import pytest

from budgetmech.cli.main import main
from budgetmech.config.loading import load_config
from budgetmech.ledger.account import read_account
from budgetmech.ledger.catalog import published_days
from budgetmech.ledger.records.keys import DayBook
from budgetmech.queries.compare import rate_card
from budgetmech.queries.compare.rate_card import CardSearch, FilledDay
from budgetmech.queries.compare.savings import gather_savings
from budgetmech.queries.compare.savings_report import savings_html
from tests.cli.payer import Payer, day
from tests.ledger.test_old_formats import PUBLISHED
from tests.mechanisms.assignment.slow_assignment import SlowMarket
from tests.mechanisms.assignment.task_markets import Case
from tests.sites import MARKET

BATCH = {"budget": 100, "max_tasks": 10, "tasks_wanted": 20, "max_payment": 1}
USUAL = "worker_id,cost\nw1,0.10\nw2,0.20\nw3,0.30\nw4,0.40\nw5,0.50\n"
THIN = "worker_id,cost\nw1,0.10\nw4,0.80\nw5,0.90\n"


@pytest.fixture
def market(folder_site, capsys, set_today):
    def run(settings, *days):
        payer = Payer(folder_site, capsys)
        payer.markets = {MARKET: settings}
        payer.configure()
        for number, bids in enumerate(days):
            folder_site.upload(bids.encode(), date=day(number))
            payer("run", "--date", day(number))
        return payer

    return run


def compare(payer, *flags, last=9, code=0):
    arguments = "--market", MARKET, "--from", day(0), "--to", day(last), *flags
    return " ".join(payer.quietly("compare", *arguments, code=code).split())


def auction_cost(payer, days):
    hires = (payer.site.rows(f"hires/{MARKET}/{day(number)}/r1.csv") for number in range(days))
    return sum(float(row["payment"]) for rows in hires for row in rows)


def test_one_thin_day_sets_the_flat_price_of_all(market, tmp_path):
    payer = market(BATCH | {"fee_rate": 0.2}, USUAL, USUAL, THIN)
    text = compare(payer, "--out", tmp_path / "savings")
    assert (tmp_path / "savings/savings.csv").read_text() == (
        "method,tasks,cost,currency\nauction,60,30.00,USD\nflat price,60,48.00,USD\n"
    )
    assert auction_cost(payer, 3) == 30
    page = (tmp_path / "savings/compare.html").read_text()
    for words in "18.00 USD (37.5%) less than", f"{day(2)} needed that", "24.00 USD", "hindsight":
        assert words in text
        assert words in page


def test_it_says_so_when_the_auction_cost_more(market):
    assert "cost 2.00 USD (50%) more than the lowest flat" in compare(market(BATCH, USUAL))


def test_blocked_workers_and_the_least_payment_count_as_they_did(market, folder_site):
    folder_site.write("workers.csv", b"worker_id,blocked,max_tasks\nw1,yes,\nw2,,5\n")
    limited = market(BATCH | {"workers": "workers.csv", "min_payment": 0.25}, USUAL)
    assert "The flat price is 0.40 USD" in compare(limited)


def test_targets_allow_for_work_that_is_not_delivered(market, set_today):
    payer = market(BATCH | {"fee_rate": 0.1, "delivery": {"days": 2}}, USUAL)
    assert "assumes that all of it is" in compare(payer)
    payer.site.report(b"worker_id,tasks\nw1,10\n")
    payer("settle", "--date", day(0))
    assert "50% of the hired tasks were accepted so far" in compare(payer)
    set_today(5)
    text = compare(payer)
    assert "50% of the hired tasks were accepted on the days that have ended" in text
    # 20 accepted take 40 hires, at the fifth bid. 50 hires are all, at max_payment.
    assert "20 40 20 22.00 USD 11.00 USD 0.55 USD" in text
    assert "40 50 25 55.00 USD 27.50 USD 1.10 USD" in text
    assert "workers ran out" in text


@pytest.mark.parametrize("mechanism", ["clock", "menu"])
def test_an_assignment_market_has_a_rate_card(market, folder_site, tmp_path, mechanism):
    folder_site.write("topics.csv", b"topic,demand\nen,20\n<b>ja,10\nxx,5\n")
    bids = "worker_id,cost,covers\nw1,0.05,en;<b>ja\nw2,0.06,en\nw3,0.07,en\nw4,0.30,<b>ja\n"
    keys = {"utility": "assignment", "mechanism": mechanism, "topics": "topics.csv"}
    payer = market(keys | {"budget": 100, "max_tasks": 10}, bids, bids.replace("0.07", "0.08"))
    text = compare(payer, "--out", tmp_path / "savings")
    assert (tmp_path / "savings/savings.csv").read_text().splitlines()[1:] == [
        f"auction,60,{auction_cost(payer, 2):.2f},USD",
        "flat price,60,4.80,USD",
        "rate card,60,4.20,USD",
    ]
    assert "en 40 0.08 USD 3.20 USD <b>ja 20 0.05 USD 1.00 USD" in text
    assert "60 60 60" in text
    assert "Set max_payment" in text
    assert "<b>ja" not in (tmp_path / "savings/compare.html").read_text()


def test_prices_finer_than_a_cent_are_not_cut_off(market):
    fine = BATCH | {"price_step": 0.001, "max_tasks": 100, "tasks_wanted": 200, "max_payment": None}
    text = compare(market(fine, "worker_id,cost\nw1,0.005\nw2,0.007\nw3,0.009\n"))
    assert "auction 200 1.80 USD 0.009 USD flat price 200 1.40 USD 0.007 USD" in text
    assert "300 300 300 2.70 USD" in text


def test_a_campaign_of_menu_with_ceilings_and_a_price_step(market, folder_site):
    folder_site.write("topics.csv", b"topic,demand,max_payment\nen,200,0.008\nja,100,0.029\n")
    keys = {"utility": "assignment", "mechanism": "menu", "topics": "topics.csv", "budget": 9}
    keys |= {"campaign": {"budget": 50, "from": day(0), "until": day(1)}, "price_step": 0.001}
    bids = "worker_id,cost,covers\nw1,0.007,en\nw2,0.021,ja\n"
    payer = market(keys | {"max_tasks": 200}, bids, bids)
    text = compare(payer)
    assert "auction 300 4.50 USD 0.015 USD flat price 300 6.30 USD" in text
    assert "en 200 0.007 USD 1.40 USD ja 100 0.021 USD 2.10 USD" in text
    assert "600 600 600 9.00 USD" in text
    assert "0.029 USD a task" in payer(
        "explain", "--market", MARKET, "--date", day(0), "--worker", "w2"
    )
    payer("verify", "--date", day(0), "--to", day(1))


@pytest.mark.parametrize(
    "settings", [{"utility": "coverage", "mechanism": "clock"}, {"divisible": True}, {}]
)
def test_markets_without_a_batch_are_compared_too(market, settings):
    bids = "worker_id,cost,covers\n" + "".join(f"w{n},{n + 1},t{n}\n" for n in range(40))
    text = compare(market({"budget": 200, **settings}, bids))
    assert "than the lowest flat price" in text
    assert ("buys no number of tasks" in text) == bool(settings)


def test_mistakes_are_named(market, capsys):
    payer = market(BATCH | {"changes": {str(day(1)): {"currency": "EUR"}}}, USUAL, USUAL)
    assert f"currency or its kind of market on {day(1)}" in compare(payer, code=2)
    assert "Leave out --fee-rate" in compare(payer, "--fee-rate", 0.3, last=0, code=2)
    assert "Leave out FILE" in compare(payer, "bids.csv", code=2)
    assert "hired nobody" in compare(payer, "--from", day(5), code=2)
    assert "--from and --to" in payer("compare", "--market", MARKET, code=2)
    assert main(["compare", "bids.csv"]) == 2
    assert "--budget" in capsys.readouterr().err


@pytest.mark.parametrize("archive", ["format-1-wide", "format-2", "format-3"])
def test_days_of_earlier_releases_are_compared(archive, tmp_path):
    shutil.unpack_archive(PUBLISHED / f"{archive}.zip", tmp_path)
    (tmp_path / "own.yaml").write_text("bids: in\noutput: out\nmarkets: {other: {budget: 1}}")
    config, compared = load_config(str(tmp_path / "own.yaml")), 0
    for name, dates in published_days(config.output).items():
        if (tmp_path / "out/hires" / name).exists():
            account = read_account(DayBook(config.output, name, min(dates)))
            if account.clearing and (totals := account.clearing.entry.totals).hires:
                savings = gather_savings(config, name, min(dates), min(dates))
                assert savings.costs["auction"] == totals.payments_minor, name
                assert name in savings_html(savings).decode()
                compared += 1
    assert compared >= 3


def filled_days(seed):
    """Each day wants what some of its workers can do."""
    random, days = np.random.default_rng(seed), []
    for _ in range(random.integers(1, 4)):
        covers = [set(random.integers(0, 3, 2).tolist()) for _ in range(6)] + [{0}, {1}, {2}]
        offered, demands = random.integers(1, 6, 9).tolist(), np.zeros(3, int)
        for worker in [*random.choice(6, 3, replace=False), 6, 7, 8]:
            demands[min(covers[worker])] += random.integers(1, offered[worker] + 1)
        bids = random.integers(1, 8, 9).tolist()
        days.append(Case(SlowMarket(covers, offered, demands.tolist(), [1] * 3), bids, 0, 0))
    return days


def fills(case, prices):
    """Hall's condition: every set of topics has enough workers who accept one of them."""
    market = case.market
    return all(
        sum(market.demands[topic] for topic in topics)
        <= sum(
            tasks
            for tasks, bid, covers in zip(market.offered, case.bids, market.covers, strict=True)
            if any(topic in covers and bid <= prices[topic] for topic in topics)
        )
        for size in (1, 2, 3)
        for topics in itertools.combinations(range(3), size)
    )


def test_the_rate_card_is_the_cheapest_of_all_and_a_search_cut_short_still_fills(monkeypatch):
    improved = 0
    for seed in range(40):
        cases = filled_days(seed)
        days = [FilledDay(case.arrays, np.array(case.bids)) for case in cases]
        cards = itertools.product(range(1, 8), repeat=3)
        cards = [card for card in cards if all(fills(case, card) for case in cases)]
        whole, short = CardSearch(days), CardSearch(days)
        assert whole.run()
        assert tuple(whole.prices) in cards
        assert whole.cost(whole.prices) == min(whole.cost(np.array(card)) for card in cards)
        assert max(whole.flat_prices) == min(card[0] for card in cards if len(set(card)) == 1)
        with monkeypatch.context() as patch:
            patch.setattr(rate_card, "_MOST_EFFORT", 5_000)
            assert not short.run()
        assert tuple(short.prices) in cards
        improved += whole.cost(whole.prices) < short.cost(short.prices)
    assert improved > 5
