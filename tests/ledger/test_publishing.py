"""Finance files under the ledger's rules: claimed, written once, and verified."""

import datetime as dt

import pytest

from budgetmech import InputError
from budgetmech.common.sealed import digest, seal, unseal
from budgetmech.errors import DamagedError
from tests.finance.readers import (
    DAY,
    SEPA,
    assert_reconciles,
    configure,
    give_payees,
    listed,
    participant,
    pay,
    sent,
)
from tests.sites import bids_csv

WORKERS = [f"w{number:03d}" for number in range(60)]


def test_finance_files_are_published_with_the_day(site):
    configure(site, ["paypal", "xero"], fee_rate="0.1")
    give_payees(site, WORKERS[::2])
    site.upload()
    result = site.run()
    files, (manifest,) = site.published(), site.manifests()
    names = [
        f"finance/held/{DAY}/labels-2026-03-01-r1-held.csv",
        f"finance/paypal/{DAY}/labels-2026-03-01-r1-USD-1of1.csv",
        f"finance/xero/{DAY}/labels-2026-03-01-r1-USD-1of1.csv",
    ]
    assert list(site.published("finance/")) == names
    assert all(manifest["outputs"][name] == digest(files[name]) for name in names)
    assert manifest["inputs"][-1]["key"].startswith("audit/")
    assert b"w000@example.com" in files[manifest["inputs"][-1]["key"]]
    assert result.finance["held"]["amount_minor"] == sum(listed(site, "held").values()) * 100 > 0
    assert "not in the payee table" in str(result)
    assert_reconciles(site)
    assert site.problems() == []


def test_other_payees_and_settings_are_no_conflict(folder_site):
    site = folder_site
    configure(site, ["paypal"])
    give_payees(site, WORKERS[:9])
    site.upload()
    site.run()
    before = site.published()
    site.delete("payees.csv")
    configure(site, ["prolific", "xero"], payees_format={"encoding": "cp1252"})
    assert site.run().status == site.run(correction="payees").status == "unchanged"
    assert site.published() == before


def test_a_retry_on_a_later_day_keeps_the_timestamp(folder_site, monkeypatch):
    site = folder_site
    give_payees(site, ibans=["w1"])

    earlier = dt.datetime(2026, 3, 2, 10, tzinfo=dt.UTC)
    with monkeypatch.context() as patch:
        patch.setattr("budgetmech.ledger.payments.drafts.now", lambda: earlier)
        pay(site, 10, finance=[SEPA], currency="EUR", approval=True)
    assert site.published("finance/") == {}
    site.approve(1)
    (data,) = site.published("finance/").values()
    assert b"<CreDtTm>2026-03-02T10:00:00Z<" in data


@pytest.mark.parametrize("table", [None, b"", b"worker_id,shoe size\nw1,9\n"])
def test_a_bad_payee_table_leaves_no_claim(folder_site, table):
    site = folder_site
    if table is not None:
        site.write("payees.csv", table)
    with pytest.raises(InputError, match="payees"):
        pay(site, 10)
    assert site.published() == {}


def test_a_bad_payee_table_does_not_withdraw_a_waiting_revision(folder_site):
    site = folder_site
    give_payees(site, ["w1"])
    pay(site, 10, approval=True)
    site.delete("payees.csv")
    with pytest.raises(InputError, match="payees"):
        pay(site, 12, approval=True)
    with pytest.raises(
        InputError, match="payees"
    ):  # nobody can tell whether an address has changed
        site.approve(1)
    give_payees(site, ["w1"])
    site.approve(1)
    assert sent(site) == {"w1": 10}


def test_a_dry_run_shows_what_would_be_sent_and_warns_of_prolifics_fee(folder_site):
    folder_site.configure(finance=["prolific"])
    folder_site.upload(bids_csv().replace(b"\nw", b"\n" + b"5" * 21))
    text = str(folder_site.run(dry_run=True))
    assert "by prolific, in 1 file" in text
    assert "Set fee_rate" in text
    assert folder_site.published() == {}


@pytest.fixture
def busy_site(folder_site):
    """Held, released, topped up for a worker who is held, and corrected once more."""
    site, finance = folder_site, ["paypal", "xero"]
    give_payees(site)
    pay(site, 10, finance=finance)
    give_payees(site, ["w1"])
    site.release()
    pay(site, 10, "w2", finance=finance)
    pay(site, 12, "w2", finance=finance)
    assert site.problems() == []
    return site


@pytest.mark.parametrize("folder", ["paypal", "sepa", "held"])
@pytest.mark.parametrize("name", ["copy.csv", "labels-2026-03-01-r1-USD-2of2.csv"])
def test_verify_finds_a_stranger(busy_site, folder, name):
    busy_site.write(f"out/finance/{folder}/{DAY}/{name}", b"w1@example.com,10.00,USD\n")
    (problem,) = busy_site.problems()
    assert f"finance/{folder}/{DAY}/{name} belongs to no published revision" in problem


@pytest.mark.parametrize(("folder", "record"), [("paypal", "r1/release1"), ("xero", "r1")])
def test_verify_catches_a_forgery_whose_digest_was_mended(busy_site, folder, record):
    site, name = busy_site, f"audit/{DAY}/{record}/manifest.json"
    key, data = next(iter(site.published(f"finance/{folder}/").items()))
    manifest, forged = unseal(site.published()[name], name), data.replace(b"w1", b"w9")
    manifest["outputs"][key] = digest(forged)
    site.write(f"out/{key}", forged)
    site.write(f"out/{name}", seal(manifest))
    assert f"{key} was edited" in "\n".join(site.problems())


def test_finance_files_alone_keep_a_wiped_day_from_being_paid_again(folder_site):
    site = folder_site
    pay(site, 10, participant(1), finance=["prolific"])
    for key in site.published():
        if not key.startswith("finance/"):
            site.delete(f"out/{key}")
    with pytest.raises(DamagedError, match=r"claim\.json is missing"):
        site.run()
