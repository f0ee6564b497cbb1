"""Holidays, dated changes, empty days and retired markets."""

import datetime as dt

from budgetmech.cli.main import main
from tests.finance.readers import give_payees, sent
from tests.sites import DATE, MARKET

MONDAY, TUESDAY, WEDNESDAY = (DATE + dt.timedelta(days) for days in (1, 2, 3))


def test_closed_days_are_no_failure_for_any_command(cli, folder_site):
    cli.configure(closed=["sunday", MONDAY], until=TUESDAY, delivery=True)
    for date, why in (
        (DATE, "closed that day"),
        (MONDAY, "closed that day"),
        (WEDNESDAY, "ended on"),
    ):
        for command in "run", "settle", "release", "verify":
            assert why in cli.quietly(command, date=date)
    cli("run", date=TUESDAY, code=2)
    folder_site.upload()
    assert "There is an export for this day, and it is not cleared" in cli.quietly("run")


def test_check_shows_the_days_of_bidding_and_of_work(cli, folder_site, set_today, capsys):
    cli.configure(closed=["saturday", "sunday"])
    set_today(1)
    assert main(["check", "--config", str(folder_site.config_path)]) == 0
    days = {line.split()[0]: line.split()[2:] for line in capsys.readouterr().out.splitlines()[1:]}
    assert len(days) == 7
    assert days["Monday"] == ["bidding", "no", "new", "work"]
    assert days["Friday"] == ["bidding", "work"]
    assert days["Saturday"] == ["closed", "work"]


def test_closing_a_day_afterwards_leaves_it_published(cli):
    cli.hire()
    cli.configure(closed=["sunday"])
    assert "already published" in cli.quietly("run")
    assert "verified r1" in cli("verify")


def test_a_conflict_suggests_a_dated_change_which_ends_it(cli, folder_site):
    cli.hire(max_payment=15)
    cli.configure(max_payment=10)
    assert "date under `changes`" in cli.quietly("run", code=3)
    cli.hire(date=MONDAY, max_payment=15, changes={MONDAY: {"max_payment": 10}})
    cli.quietly("run", "--correct", "nothing has changed")
    assert folder_site.owed()["w1"] == 15 + 10


def test_an_export_without_rows_publishes_a_day_of_nothing_if_that_is_allowed(cli, folder_site):
    folder_site.upload(b"worker_id,cost\n")
    assert "no bids" in cli.quietly("run", code=2)
    give_payees(folder_site, ["w1"])
    assert "published" in cli.hire(["paypal", "xero"], workers=[], min_bids=0)
    assert (folder_site.rows("payouts/"), folder_site.published("finance/")) == ([], {})
    for command in "run", "release", "verify":
        cli.quietly(command)
    cli.hire(workers=[], date=MONDAY, min_bids=0, delivery=True)
    cli.deliver(w1=1, date=MONDAY)
    assert "1 task by workers who were not hired" in cli("settle", date=MONDAY)
    cli("verify", date=MONDAY)


def test_a_day_that_has_not_ended_warns_unless_it_has_a_marker(cli, folder_site):
    assert "had not ended" not in cli.hire()
    assert "warning: 2026-03-02 had not ended in UTC" in cli.hire(date=MONDAY)
    assert "had not ended" in str(folder_site.manifests(MONDAY)[0]["warnings"])
    folder_site.upload(b"", "DONE", date=TUESDAY)
    assert "had not ended" not in cli.hire(date=TUESDAY, marker="DONE")


def test_a_retired_market_goes_on_or_says_how(cli, folder_site):
    site, settings = folder_site, {"max_tasks": 4, "delivery": True}
    give_payees(site, ["w1"])
    cli.hire(["paypal"], **settings)
    cli.deliver(w1=1, w2=1)
    cli("settle")
    site.configure({"other": {"budget": {WEDNESDAY: 5}}})
    cli.reconcile({site.rows("payouts/")[0]["payout_id"]: "paid"})
    assert f"{MARKET} {DATE}: verified r1, " in cli("verify")
    cli.quietly("settle")
    cli.deliver(w1=2, w2=1)
    for printed in cli("settle", code=2), cli("release", code=2), cli.void("w3", code=2):
        assert "Put it back as it was, with `until:`" in printed

    cli.configure(["paypal"], until=DATE, **settings)
    cli("settle")
    give_payees(site, ["w2"])
    cli("release")
    cli.void("w3")
    assert sent(site) == {"w1": 10, "w2": 5}


def test_verify_takes_a_range_and_goes_on_past_a_day_that_fails(cli, folder_site, set_today):
    set_today(3)
    assert "Check the dates" in cli("verify", "--to", "2026-03-09", date=WEDNESDAY, code=1)
    cli.hire()
    cli.hire(date=TUESDAY)
    printed = cli("verify", "--to", str(WEDNESDAY), code=1)
    assert f"Nothing is published for {MARKET} on {MONDAY}" in printed
    assert (printed.count("verified r1"), str(WEDNESDAY) in printed) == (2, False)
    cli.configure(closed=[MONDAY])
    cli("verify", "--to", str(WEDNESDAY))
    cli("verify", "--to", str(DATE), date=MONDAY, code=2)
