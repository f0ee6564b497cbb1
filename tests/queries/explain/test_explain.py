import re

import pytest

from budgetmech.queries.explain.worker import explain_worker
from tests.clearing_files.report.days import MECHANISMS, export, settings_for
from tests.sites import MARKET

SHARES = {"mechanism": "proportional-share", "budget": 12}


@pytest.fixture(autouse=True)
def _one_seed(monkeypatch):
    monkeypatch.setattr("budgetmech.clearing.engine.new_seed", lambda: 7)


@pytest.fixture
def publish(folder_site):
    def publish(text, correction=None, **settings):
        folder_site.configure(**{"max_rejected_share": 1, **settings})
        folder_site.upload(text.encode())
        folder_site.run(correction=correction, accept_overspend=True)
        account = folder_site.account()
        return account.decisions(account.clearing).to_pylist() if account.clearing else []

    return publish


@pytest.fixture
def explain(folder_site):
    site = folder_site
    return lambda worker: "\n".join(explain_worker(site.config, site.account(), worker))


@pytest.fixture
def refusal(folder_site, capsys):
    def refusal(worker, market=MARKET):
        assert folder_site.cli("explain", "--market", market, "--worker", worker) == 2
        return capsys.readouterr().err

    return refusal


def usd(minor):
    return f"{minor / 100:,.2f} USD"


@pytest.mark.parametrize("mechanism", [name for name in MECHANISMS if name != "envy-free"])
def test_everyone_gets_their_own_figures_and_nobody_elses(publish, explain, mechanism):
    costs = [f"{10 + n * 7 % 23}.{11 + 6 * n}" for n in range(14)]
    rows = publish(export(costs), budget=140, **settings_for(mechanism))
    assert 0 < sum(row["allocation"] for row in rows) < len(rows)
    for row in rows:
        text = explain(row["worker_id"])
        assert f"The bid was {usd(row['cost_minor'])}" in text
        paid = f": hired, with a payment of {usd(row['payment_minor'])}."
        assert (paid if row["allocation"] else ": not hired.") in text
        assert set(re.findall(r"w\d{3}", text)) == {row["worker_id"]}
        # A worker's own payment or offer can equal a rival's bid, and the worker is told it anyway.
        own = {usd(row.get(name, 0)) for name in ("cost_minor", "payment_minor", "offer_minor")}
        shown = set(re.findall(r"[\d,.]+ USD", text))
        assert not (shown - own) & {f"{cost} USD" for cost in costs}


def test_the_lottery(publish, explain):
    rows = publish(export(range(1, 41)), budget=300, fee_rate="0.1")
    winner = next(row for row in rows if row["allocation"])
    loser = next(row for row in rows if row["share"] and not row["allocation"])
    assert f"was {winner['share']:.1%}, and it won" in explain(winner["worker_id"])
    assert f"a fee of {usd(winner['fee_minor'])}" in explain(winner["worker_id"])
    assert f"was {loser['share']:.1%}, and it lost" in explain(loser["worker_id"])
    limit = re.search(r"no chance: .* a bid of ([\d.]+) USD or more", explain("w039"))[1]
    assert max(row["cost_minor"] for row in rows if row["share"]) < float(limit) * 100 <= 4000


def test_no_limit_above_the_bid_is_quoted_in_a_thin_market(publish, explain):
    rows = publish(export([1, 33]), budget=35, divisible=True)
    assert rows[1]["share"] == 0
    assert "the bid was not below it" in explain("w001")


def test_divisible_work(publish, explain):
    row = publish(export(range(1, 41)), budget=300, divisible=True)[9]
    assert f"hired for {row['allocation']:.1%} of the task" in explain("w009")
    assert f"that part costs {usd(round(1000 * row['allocation']))}" in explain("w009")
    assert "None of it was bought" in explain("w039")


def test_thresholds(publish, explain):
    publish(export([1, 1, 5, 3, 13], [1, 1, 1, 0.5, 1]), **SHARES)
    assert "The payment is the threshold" in explain("w000")
    assert "would have been 4.00 USD, and the bid is above that threshold" in explain("w002")
    assert "more than the whole budget for workers, 12.00 USD" in explain("w004")


def test_a_bid_that_fits_but_comes_after_the_stop(publish, explain):
    publish(export([1, 11, "0.20"], [1, 5, 0.05]), **SHARES)
    assert "which covers the bid. But hiring ends" in explain("w002")


def test_posted_prices(publish, explain):
    rows = publish(export([10] * 20 + [90]), budget=95, mechanism="adaptive")
    texts = {row["worker_id"]: explain(row["worker_id"]) for row in rows}
    fates = set()
    for row in rows:
        willing = row["offer_minor"] >= row["cost_minor"]
        fate = (
            "at the offer" if row["allocation"] else "run too low" if willing else "below the bid"
        )
        assert fate in texts[row["worker_id"]]
        assert f"offer was {usd(row['offer_minor'])}" in texts[row["worker_id"]]
        fates.add(fate)
    assert len(fates) == 3


def test_coverage(publish, explain):
    publish("worker_id,cost,covers\na,1,fr;de\nb,2,fr\nc,40,ja\n", budget=60, utility="coverage")
    assert "pick number 1, and added a utility of 2" in explain("a")
    assert "adds nothing new" in explain("b")
    assert "share would have been 10.00 USD, and the bid is above" in explain("c")


def test_pay_limits_and_eligibility(publish, explain):
    publish(export([1, 3, 5], [1, 0, 1]), min_payment=2, max_payment=4, **SHARES)
    assert "raised to the minimum payment, and counted as 2.00 USD" in explain("w000")
    assert "The payment is the market's maximum" in explain("w000")
    assert "not eligible. The worker's utility to the buyer was 0." in explain("w001")
    assert "not eligible. It is above the maximum payment of 4.00 USD." in explain("w002")


def test_rows_that_were_not_used(publish, explain):
    rows = ["007,1,ok", "007,1,ok", "7,free,ok", "=late,1,no", "twice,1,ok", "twice,2,ok"]
    publish("\n".join(["worker_id,cost,status", *rows]), where={"status": "ok"}, **SHARES)
    assert ": hired" in explain("007")
    assert "bids.csv, line 3, was set aside: repeats" in explain("007")
    assert "bids.csv, line 4, was rejected: cost 'free'" in explain("7")
    assert "line 5, was set aside: status 'no' is left out" in explain("=late")
    assert explain("twice").count("was rejected: the worker has differing bids") == 2


def test_a_stray_quote_does_not_show_the_next_rows_bid(publish, explain):
    publish('worker_id,cost\na,1\nb,"2\nsecret,77.31\nc,3"\n', **SHARES)
    assert "line 3, was rejected" in explain("b")
    assert not re.search(r"secret|77\.31", explain("b"))


def test_corrections(publish, explain):
    publish(export([1, 1, 1]), **SHARES)
    publish(export([1, 1]), correction="w002 bid 77.31", **SHARES)
    text = explain("w000")
    assert ": hired, with a payment of 6.00 USD." in text.splitlines()[0]
    assert "r1: bid 1.00 USD, hired, with a payment of 4.00 USD; 4.00 USD to pay." in text
    assert "r2: bid 1.00 USD, hired, with a payment of 6.00 USD; 2.00 USD to pay." in text
    assert not re.search(r"w002|77\.31", text)
    assert "r2: no usable bid; 4.00 USD to recover." in explain("w002")


def test_an_unpublished_correction_is_mentioned_but_not_used(publish, explain, monkeypatch):
    publish(export([1, 1, 1]), **SHARES)
    monkeypatch.setattr("budgetmech.ledger.appending._copy", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        publish(export([1, 1]), correction="one left", **SHARES)
    assert "a payment of 4.00 USD" in explain("w000")
    assert "Revision 2 was interrupted" in explain("w000")


def test_what_cannot_be_explained(publish, refusal):
    assert "Nothing is published for labels on 2026-03-01" in refusal("w000")
    assert "There is no market 'other'" in refusal("w000", "other")
    publish(export([1, 2]), **SHARES)
    assert "no row for worker 'W000'" in (message := refusal("W000"))
    assert "w00" not in message


def test_a_retired_market_is_explained_without_its_export(publish, folder_site, capsys):
    publish(export([1, 1]), **SHARES)
    folder_site.configure({"other": {"budget": 5}})
    folder_site.delete(f"in/{MARKET}/2026-03-01/bids.csv")
    assert folder_site.cli("explain", "--market", MARKET, "--worker", "w001") == 0
    assert "hired, with a payment of 6.00 USD" in capsys.readouterr().out
