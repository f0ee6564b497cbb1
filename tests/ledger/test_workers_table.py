"""A day keeps the workers table that it was published with."""

import datetime as dt
import html

import pytest

from budgetmech import InputError
from budgetmech.ledger.result import StaleError
from tests.sites import DATE

BIDS = b"worker_id,cost,utility,tasks\na,1,9,50\nb,1,9,50\nc,1,9,5\nd,1,9,50\n"
TABLE = b"worker_id,blocked,utility,max_tasks\na,fraud,,\nb,,2,10\nc,,,10\n"
PAYEES = b"worker_id,email\na,a@example.com\nb,b@example.com\nc,c@example.com\nd,d@example.com\n"
MARKET = {"max_tasks": 40, "max_payment": "2.00"}


def configure(site, **settings):
    pool = {"workers": f"{site.root}/workers.csv", "unlisted_workers": "refuse"}
    site.configure(**MARKET | pool | settings)


def prepare(site, **settings):
    configure(site, **settings)
    site.write("workers.csv", TABLE)
    site.upload(BIDS)
    return site


def explain(site, worker, capsys):
    capsys.readouterr()
    assert site.cli("explain", "--market", "labels", "--worker", worker) == 0
    return " ".join(capsys.readouterr().out.split())


def test_a_day_is_cleared_explained_and_verified_with_its_table(site, capsys):
    assert prepare(site).cli("run") == 0
    assert "blocked  1: 'a' (fraud)" in capsys.readouterr().out
    site.delete("workers.csv")
    assert site.owed() == {"b": 20, "c": 10}
    assert site.problems() == []
    a, b, d = (explain(site, worker, capsys) for worker in "abd")
    assert "blocked in the buyer's workers table. The reason given is 'fraud'." in a
    assert "sets the utility to 2, in place of the bid's 9" in b
    assert "at most 10 tasks, by the workers table" in b
    assert "this id is not in it" in d


@pytest.mark.parametrize("table", [None, b"", b"worker_id,blocked\n,yes\n"])
def test_a_missing_or_unreadable_table_publishes_nothing(site, table, capsys):
    configure(site, unlisted_workers="admit")
    site.upload(BIDS)
    if table is not None:
        site.write("workers.csv", table)
    assert site.cli("run") == 2
    assert "workers.csv" in "".join(capsys.readouterr())
    assert site.published() == {}


@pytest.mark.parametrize(
    "change",
    [
        lambda site: site.write("workers.csv", b"worker_id,blocked\na,no\nb,yes\n"),
        lambda site: site.delete("workers.csv"),
        lambda site: configure(site, unlisted_workers="admit"),
        lambda site: site.configure(**MARKET),
    ],
    ids=["edited", "gone", "opened", "unset"],
)
def test_later_changes_touch_neither_a_rerun_nor_a_correction(folder_site, change):
    site = prepare(folder_site)
    site.run()
    before = site.published()
    change(site)
    site.upload(BIDS + b"\n")  # other bytes, so that the bids themselves are compared
    assert site.cli("run") == 0
    assert site.cli("run", "--correct", "nothing") == 0
    assert site.published() == before

    site.upload(BIDS.replace(b"c,1,9,5", b"c,1,9,7"))
    assert site.cli("run") == 3
    site.run(correction="c offered more")
    assert site.owed() == {"b": 20, "c": 14}
    assert site.problems() == []


def test_a_table_that_is_added_applies_from_the_next_day(folder_site, capsys):
    site, tomorrow = folder_site, DATE + dt.timedelta(1)
    site.configure(**MARKET)
    site.upload(BIDS)
    site.run()
    assert prepare(site).cli("run", "--correct", "a is blocked") == 0
    assert "do not apply to it" in "".join(capsys.readouterr())
    assert len(site.manifests()) == 1
    site.upload(BIDS, date=tomorrow)
    site.run(tomorrow)
    assert site.owed(f"payouts/labels/{tomorrow}") == {"b": 20, "c": 10}


def test_a_day_that_awaits_approval_can_be_corrected_with_a_new_table(folder_site):
    site = prepare(folder_site, approval=True)
    site.run()
    site.write("workers.csv", TABLE.replace(b"c,,,10", b"c,spam,,"))
    site.run(correction="c is a spammer")
    site.approve(2)
    assert site.owed() == {"b": 20}


def test_a_closed_pool_without_a_table_is_no_valid_configuration(folder_site):
    folder_site.configure(unlisted_workers="refuse")
    with pytest.raises(InputError, match="there is no workers table"):
        folder_site.run()


def make_stale(site, revision):
    """Let a day wait, with prices that depend on its table, and then move one hire's address."""
    site.write("workers.csv", b"worker_id,utility\na,1\nb,2\nc,3\nd,4\n")
    site.upload(BIDS)
    site.write("payees.csv", PAYEES)
    paying = {"finance": ["paypal"], "payees": f"{site.root}/payees.csv", "approval": True}
    configure(site, max_payment=None, mechanism="proportional-share", **paying)
    site.run()
    if revision == 2:
        site.write("workers.csv", b"worker_id,utility\na,4\nb,3\nc,2\nd,2\n")
        assert site.run(correction="new ratings").revision == 2
    site.write("payees.csv", PAYEES.replace(b"b@", b"b@new."))


def promises(site, revision):
    account = site.account()
    return account.decisions(account.find(revision), ["worker_id", "payment_minor"]).to_pydict()


@pytest.mark.parametrize("stale", [1, 2], ids=["first", "correction"])
@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (b"worker_id,utility\na,1\nb,1\nc,1\nd,9\n", None),
        (b"", "a hire may have been blocked since"),
    ],
    ids=["rated", "unreadable"],
)
def test_a_new_draft_keeps_its_prices_if_nobody_is_known_to_be_shut_out(
    folder_site, stale, table, warning
):
    site = folder_site
    make_stale(site, stale)
    site.write("workers.csv", table)
    result = site.run()
    assert (result.revision, promises(site, stale + 1)) == (stale + 1, promises(site, stale))
    # The approver reads the report, and may never see the command's output.
    report = site.published(f"audit/labels/{DATE}/r{stale + 1}/report.html").popitem()[1].decode()
    told = [each for each in result.warnings if "workers table" in each]
    assert [warning in each for each in told] == ([True] if warning else [])
    assert all(each[:40] in html.unescape(report) for each in told)
    site.approve(stale + 1)
    assert site.problems() == []


def test_correcting_a_stale_day_takes_the_new_table(folder_site):
    site = folder_site
    make_stale(site, 1)
    site.write("workers.csv", b"worker_id,blocked\na,\nb,fraud\nc,\nd,\n")
    site.approve(site.run(correction="b is blocked").revision)
    assert "b" not in site.owed()


@pytest.mark.parametrize("row", [b"c,spam,,", b""], ids=["blocked", "removed"])
def test_a_draft_that_hires_someone_since_shut_out_is_out_of_date(folder_site, row):
    site = prepare(folder_site, approval=True)
    site.run()
    site.write("workers.csv", TABLE.replace(b"c,,,10", row))
    with pytest.raises(StaleError, match="the workers table has shut out 'c'"):
        site.approve(1)
    assert site.published("hires/") == {}
    site.approve(site.run().revision)
    assert (site.owed(), site.problems()) == ({"b": 20}, [])


def test_an_unusable_table_stops_an_approval_that_did_not_show_it(folder_site):
    site = prepare(folder_site, approval=True)
    site.run()
    site.write("workers.csv", b"")
    with pytest.raises(StaleError, match="unusable"):
        site.approve(1)


def test_a_published_days_correction_is_drafted_again_to_name_a_hire_since_blocked(folder_site):
    site = prepare(folder_site, approval=True)
    site.approve(site.run().revision)
    site.upload(BIDS.replace(b"c,1,9,5", b"c,1,9,7"))
    site.run(correction="c offered more")
    site.write("workers.csv", TABLE.replace(b"c,,,10", b"c,spam,,"))
    with pytest.raises(StaleError, match="shut out 'c'"):
        site.approve(2)
    anew = site.run()
    assert any("now blocked in the workers table: 'c'" in text for text in anew.warnings)
    assert site.approve(anew.revision).status == "published"
