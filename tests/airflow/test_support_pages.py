"""What the pages gather for a support person, and with damage. These need no server."""

import pytest

from budgetmech.airflow.ui import subjects
from budgetmech.airflow.ui.finding import Finder
from budgetmech.airflow.ui.overview import gather_overview, read_selection
from budgetmech.airflow.ui.responses import NotFoundError
from budgetmech.cli.main import main
from budgetmech.config.loading import load_config
from tests.cli.payer import RUN, day, payer  # noqa: F401
from tests.finance.readers import give_payees
from tests.ledger.logs import Logger
from tests.ledger.test_old_formats import old  # noqa: F401
from tests.sites import DATE, MARKET

RANGE = str(DATE), str(day(7))


def edit(site, prefix, ending="", added=b"\n"):
    """Change the files of a kind, and return a function that restores them."""
    files = {key: data for key, data in site.published(prefix).items() if key.endswith(ending)}
    assert files
    for key, data in files.items():
        site.write(f"out/{key}", data + added)
    return lambda: [site.write(f"out/{key}", data) for key, data in files.items()]


def test_every_bid_is_listed_and_explained_and_a_day_lists_its_hires(folder_site, monkeypatch):
    folder_site.configure(
        budget=8, max_tasks=2, mechanism="proportional-share", max_rejected_share="0.25"
    )
    folder_site.upload(b"worker_id,cost\na,1\nb,1\ndear,90\nodd,free\n")
    folder_site.run()
    finder = Finder(folder_site.config)
    for worker, outcome, reason in (
        ("a", "bid 1.00 USD a task, hired for 2 tasks, with a payment of 4.00 USD", "threshold"),
        ("dear", "bid 90.00 USD a task, not hired", "not hired"),
        ("odd", "the bid was rejected", "line 5, was rejected: cost 'free' is not a number"),
    ):
        assert [bid for _, bid in subjects.gather_worker(finder, worker, *RANGE).bids] == [outcome]
        assert reason in " ".join(subjects.describe_bid(finder, MARKET, DATE, worker))
    with pytest.raises(NotFoundError, match="no row for worker 'nobody'"):
        subjects.describe_bid(finder, MARKET, DATE, "nobody")
    monkeypatch.setattr(subjects, "_HIRES_LISTED", 1)
    assert subjects.gather_day(finder, MARKET, DATE)["hires"] == [
        {"worker_id": "a", "hired": 2, "accepted": 2, "promised": 400, "earned": 400}
    ]


@pytest.mark.parametrize("prefix", ["payouts/", "finance/paypal/"])
def test_an_edited_file_shows_on_its_day_until_it_is_restored(site, prefix):
    site.configure(finance=["paypal"], payees=f"{site.root}/payees.csv")
    give_payees(site, [f"w{number:03}" for number in range(60)])
    site.upload()
    site.run()
    assert Finder(site.config).day(MARKET, DATE).state == "published"
    restore = edit(site, prefix)
    finder = Finder(site.config)
    for shown in finder.day(MARKET, DATE), *finder.days([MARKET], [DATE]):
        assert shown.state == "damaged"
        assert prefix in shown.snapshot.problem
    restore()
    assert Finder(site.config).day(MARKET, DATE).state == "published"


def test_a_damaged_pay_run_makes_no_paid_money_look_as_if_it_waited(payer):  # noqa: F811
    def overview():
        config = payer.site.config
        shown = gather_overview(Finder(config), read_selection(config, *RANGE))
        (sums,) = shown.sums.values()
        return sums["spent"], sums["awaiting_run"], shown.untraced, shown.runs[0].problem

    payer.hire(0, 6)
    payer.pay(5)
    payer.hire(6, 2)
    assert overview() == (2400, 600, [], "")
    edit(payer.site, "finance/paypal/")
    assert overview()[:3] == (2400, 600, [])
    assert "was edited" in Finder(payer.site.config).run(RUN, day(5)).problem
    payer.site.write(f"out/audit/{RUN}/entries/0001.json", b"{")
    assert overview()[:3] == (2400, 0, [RUN])
    worker = subjects.gather_worker(Finder(payer.site.config), "w1", *RANGE)
    assert (worker.untraced, worker.statement.days, len(worker.bids)) == ([RUN], [], 2)


def test_one_damaged_table_leaves_out_only_its_day(folder_site, set_today):
    log = Logger(folder_site)
    log.hire(0, 1)
    log.export(("w1", "a", 0), ("w2", "b", 1, "accepted", "", 6), ("visitor", "c", 1))
    assert folder_site.cli("settle", "--to", str(day(1))) == 0
    restore = edit(folder_site, f"audit/{MARKET}/{DATE}/", "delivered.parquet")
    finder = Finder(folder_site.config)
    market = subjects.gather_market(finder, MARKET, *RANGE)
    assert [shown.date for shown in (*market.damaged, *market.work.days)] == [DATE, day(1)]
    assert "was edited" in subjects.gather_day(finder, MARKET, DATE)["day"].snapshot.problem
    assert len(subjects.gather_worker(finder, "w1", *RANGE).damaged) == 1

    restore()
    edit(folder_site, f"audit/{MARKET}/log/", ".parquet")
    market = subjects.gather_market(Finder(folder_site.config), MARKET, *RANGE)
    assert (len(market.work.days), "was edited" in market.log.problem) == (2, True)


def test_a_damaged_log_leaves_a_workers_money_on_the_page(folder_site, set_today):
    def page():
        return subjects.gather_worker(Finder(folder_site.config), "w1", *RANGE)

    log = Logger(folder_site)
    log.hire(0)
    log.export(("w1", "a", 0), ("w1", "b", 0, "rejected"))
    assert folder_site.cli("settle", "--to", str(day(1))) == 0
    (sound,) = page().statement.days
    assert (sound.rejected_tasks, page().log_problem) == (1, "")
    for ending in ".parquet", ".json":
        restore = edit(folder_site, f"audit/{MARKET}/log/", ending, b"x")
        (shown,) = page().statement.days
        assert shown.figures["earned"] == sound.figures["earned"] > 0
        assert f"audit/{MARKET}/log/" in page().log_problem
        restore()


def test_a_damaged_table_of_a_pay_run_leaves_a_workers_page_up(payer):  # noqa: F811
    payer.hire(0, 6)
    payer.pay(5)
    tables = [key for key in payer.site.published(f"audit/{RUN}/") if key.endswith(".parquet")]
    hidden = 0
    for key in tables:
        restore = edit(payer.site, key)
        page = subjects.gather_worker(Finder(payer.site.config), "w1", *RANGE)
        assert page.statement.days or page.damaged or page.untraced
        hidden += not page.statement.days
        restore()
    assert hidden


def test_pay_in_a_file_that_nobody_has_uploaded_says_so(payer):  # noqa: F811
    def statement():
        return subjects.gather_worker(Finder(payer.site.config), "w1", *RANGE).statement

    payer.hire(0, 6)
    payer.pay(5)
    assert statement().notes == [
        "6.00 USD counts as paid, but is in a payment file that is not marked as uploaded."
    ]
    (key,), config = payer.site.published("finance/paypal/"), str(payer.site.config_path)
    assert main(["reconcile", "--config", config, "--file", key, "--status", "uploaded"]) == 0
    assert statement().notes == []


def test_days_of_the_first_release_list_their_hires_and_bids(old):  # noqa: F811
    finder = Finder(load_config(str(old.root / "config.yaml")))
    days = [subjects.gather_day(finder, market, DATE) for market in old.markets]
    assert "damaged" not in {shown["day"].state for shown in days}
    hiring = next(shown for shown in days if shown["hires"])
    worker = subjects.gather_worker(finder, hiring["hires"][0]["worker_id"], *RANGE)
    assert any("hired" in bid for shown, bid in worker.bids if shown.market == hiring["day"].market)
