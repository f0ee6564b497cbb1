import datetime as dt

import pytest

from budgetmech.errors import DamagedError, PendingError
from budgetmech.ledger.records.entries import Author
from tests.finance.readers import (
    DAY,
    SEPA,
    assert_reconciles,
    give_payees,
    listed,
    newest_list,
    participant,
    pay,
    payments,
    sent,
)
from tests.sites import DATE


def position(site, date=DATE):
    assert_reconciles(site, date)
    assert site.problems(date) == []
    return sent(site, date), listed(site, "held", date), listed(site, "recover", date)


def hold(site, date=DATE):
    """Leave 10.00 held for w1."""
    give_payees(site)
    pay(site, 10, date=date)


def test_a_held_payout_is_released_once_under_its_own_id(site):
    hold(site)
    before = site.published()
    assert site.release().status == "still-held"
    give_payees(site, ["w1"])
    assert site.release(dry_run=True).released_minor == 1000
    assert site.run().status == "unchanged"
    assert site.published() == before

    result = site.release(author=Author("controller"))
    assert (result.status, result.released_minor, result.held_minor) == ("released", 1000, 0)
    assert result.files[0].endswith(f"paypal/{DAY}/labels-2026-03-01-r1-release1-USD-1of1.csv")
    assert payments(site) == [(site.rows("payouts/")[0]["payout_id"], "w1", 10)]
    after = site.published()
    assert site.release().status == "nothing-held"
    assert site.published() == after
    assert position(site) == ({"w1": 10}, {}, {})


def test_a_held_ten_lowered_to_six_releases_six(folder_site):
    site = folder_site
    hold(site)
    pay(site, 6)
    give_payees(site, ["w1"])
    site.release()
    assert position(site) == ({"w1": 6}, {}, {})
    assert payments(site)[0][0] == site.rows(f"payouts/{DAY}/r1")[0]["payout_id"]
    assert site.published("finance/recover/") == {}


def test_a_held_worker_whom_a_correction_drops_gets_nothing(folder_site):
    site = folder_site
    hold(site)
    pay(site, 10, "w2")
    give_payees(site, ["w1", "w2"])
    site.release()
    assert position(site) == ({"w2": 10}, {}, {})


@pytest.mark.parametrize("first_formats", [["paypal"], []])
def test_paid_then_dropped_then_restored_is_not_paid_again(folder_site, first_formats):
    site = folder_site
    give_payees(site, ["w1"])
    pay(site, 10, finance=first_formats)
    pay(site, 10, "w2", finance=first_formats)
    if first_formats:
        assert position(site) == ({"w1": 10}, {"w2": 10}, {"w1": 10})
    before = sent(site)
    pay(site, 10)
    assert sent(site) == before
    row = newest_list(site, "recover")[0]
    assert (row["worker_id"], row["amount"], row["listed_before"]) == ("w1", "0.00", "10.00")
    pay(site, 13)
    assert sent(site)["w1"] == before.get("w1", 0) + 3
    assert site.problems() == []


def test_what_is_held_follows_a_correction_made_without_any_format(folder_site):
    site, worker = folder_site, participant(1)
    give_payees(site)
    pay(site, 10, worker)
    pay(site, 6, worker, finance=[])
    assert newest_list(site, "held")[0]["reason"] == "no payment format is set"
    site.configure(finance=["prolific"])
    site.release()
    assert position(site) == ({worker: 6}, {}, {})


def test_a_correction_that_awaits_approval_holds_releases_back(folder_site):
    site = folder_site
    hold(site)
    pay(site, 6, approval=True)
    give_payees(site, ["w1"])
    with pytest.raises(PendingError, match="r2 is awaiting approval"):
        site.release()
    site.approve(2)
    site.release()
    assert position(site) == ({"w1": 6}, {}, {})


@pytest.mark.parametrize(
    "deleted",
    [
        ["r1/release1/claim.json"],
        ["r1/release1/"],
        ["entries/0002"],
        ["r1/release1/", "entries/0002"],
    ],
)
def test_a_deleted_record_does_not_release_again(folder_site, deleted):
    site, formats = folder_site, {"finance": [SEPA, "paypal"], "currency": "EUR"}
    give_payees(site)
    pay(site, 10, **formats)
    give_payees(site, ["w1"])
    site.release()
    for prefix in deleted:
        for key in site.published(f"audit/{DAY}/{prefix}"):
            site.delete(f"out/{key}")
    give_payees(site, ibans=["w1"])  # so that no file would have the name of the first
    before = site.published()
    for action in site.release, lambda: pay(site, 12, **formats), lambda: site.void("w1"):
        with pytest.raises(DamagedError, match=r"(release1/.*|0002\.json) is missing"):
            action()
    assert site.published() == before


def test_the_command_releases_a_range_of_days(folder_site, capsys):
    site, later = folder_site, DATE + dt.timedelta(2)
    assert site.cli("release") == 2
    hold(site)
    hold(site, later)
    give_payees(site, ["w1"])
    assert site.cli("release", "--dry-run") == 0
    assert "to send  10.00 USD for 1 worker by paypal" in capsys.readouterr().out
    assert sent(site) == {}
    assert site.cli("release", "--to", str(later)) == 0
    assert "2 of 3 days are published" in capsys.readouterr().out
    assert sent(site) == sent(site, later) == {"w1": 10}
