"""`repair`, and what the other commands do while an index is lost."""

import shutil
from pathlib import Path

import pytest

from budgetmech.actions.base import perform
from budgetmech.actions.payments import ReadResults
from budgetmech.actions.repair import Repair
from budgetmech.errors import DamagedError
from tests.cli.payer import day


@pytest.fixture
def out(payer):
    """The output folder after a day, a void, an approved run and a bounce."""
    payer.configure(approval=True)
    payer.hire(0, 5)
    payer.void(0, "w2")
    payer.pay(5)
    payer.pay(5, "--approve", 1)
    payer.tell((payer.id_of("w1"), "returned"))
    return Path(payer.site.root, "out")


@pytest.mark.slow
def test_any_one_lost_file_is_restored_or_named(payer, out):
    whole, config, without_copy = payer.site.published(), payer.site.config, []
    for key, data in whole.items():
        (out / key).unlink()
        try:
            perform(config, Repair())
        except DamagedError as error:
            assert f"{key} is missing, and the ledger has no copy" in str(error)  # noqa: PT017
            without_copy.append(key)
            (out / key).write_bytes(data)
        assert payer.site.published() == whole, key
    # Only the inputs and the ledger's own tables are stored once.
    assert all("/inputs/" in key or "/stored/" in key for key in without_copy)
    assert 0 < len(without_copy) < len(whole) / 2


def test_all_that_is_published_and_every_index_can_be_lost_at_once(payer, out):
    whole = payer.site.published()
    for folder in "hires", "payouts", "finance", "audit/.inbox", "audit/.voided", "audit/.bounces":
        shutil.rmtree(out / folder)
    assert "would restore" in payer.quietly("repair", "--dry-run")
    assert "Restored" in payer("repair")
    assert payer.site.published() == whole
    assert "Nothing is missing" in payer.quietly("repair")


def test_an_edited_file_is_named_and_left(payer, out):
    (path,) = out.glob("finance/paypal/*/*/*")
    path.write_bytes(path.read_bytes().replace(b"5.00", b"9.00"))
    assert f"{path.name} was edited" in payer.quietly("repair", code=1)
    path.unlink()
    payer("repair")
    payer.verify()


@pytest.mark.parametrize("lost", ["", "weekly/labels/2026-03-01", "weekly/labels/2026-03-02"])
def test_a_run_pays_what_has_lost_its_marker(payer, lost):
    payer.hire(0, 5)
    payer.hire(1, 4)
    payer.void(1, "w2")
    shutil.rmtree(Path(payer.site.root, "out/audit/.inbox", lost))
    payer.pay(5)
    assert payer.sent() == {"w1": 9, "w2": 5, "w3": 9}
    payer("repair")
    assert "nothing to pay" in payer.pay(12)
    payer("verify", "--date", day(0), "--to", day(1), "--market", "labels")


@pytest.mark.parametrize("lost", ["campaigns/*/entries/0001.json", "campaigns/*/*/*", "log/*/*"])
def test_lost_entries_of_a_campaign_or_a_log_are_named(payer, lost):
    campaign = {"budget": 30, "from": str(day(0)), "until": str(day(4))}
    payer.markets["labels"] |= {"campaign": campaign, "delivery": {"log": "log"}}
    payer.hire(0, 1)
    payer.site.write("log/a.csv", f"worker_id,task_id,done_at\nw1,a,{day(1)}T10:00Z\n".encode())
    payer("settle")
    assert "Nothing is missing" in payer.quietly("repair")
    for path in Path(payer.site.root, "out/audit/labels").glob(lost):
        path.unlink()
    assert "entries/0001.json is missing" in payer.quietly("repair", code=1)


def test_reconcile_without_a_file_reads_the_results_folder(payer):
    payer.hire(0, 5)
    payer.pay(5)
    payer.site.write("results/a.csv", f"payout_id,status\n{payer.id_of('w1')},returned\n".encode())
    payer(*ReadResults().command().split()[1:])
    assert payer.listed("held") == {"w1": "5.00"}
