import datetime as dt
import json

from tests.finance.readers import give_payees, payments
from tests.sites import MARKET


def test_a_rejection_is_kept_and_shown_whenever_the_day_is_asked_about(
    cli, folder_site, monkeypatch
):
    monkeypatch.setenv("LOGNAME", "controller")
    cli.hire(approval=True)
    assert "needs a reason" in cli.quietly("run", "--reject", "1", code=2)
    assert "goes with" in cli.quietly("run", "--reason", "too dear", code=2)
    assert "neither --dry-run" in cli.quietly("run", "--approve", "1", "--dry-run", code=2)
    reject = ["run", "--reject", "1", "--reason", "too dear"]
    shown = [cli(*reject), cli.quietly(*reject), cli.quietly("run"), cli("verify", code=1)]
    assert "Its r1 is rejected" in cli.quietly("release", code=2)
    assert folder_site.published("payouts/") == folder_site.published("hires/") == {}
    shown += [cli("run", "--approve", "1"), cli("verify")]
    assert all("r1 was rejected by controller on " in text and "too dear" in text for text in shown)
    assert "cannot be rejected" in cli.quietly(*reject, code=3)


def test_an_approval_warns_if_the_export_has_changed(cli, folder_site):
    cli.hire(approval=True)
    folder_site.upload(b"worker_id,cost\nw9,1\n")
    assert "warning: The export has changed since" in cli("run", "--approve", "1")
    assert list(folder_site.owed()) == ["w1", "w2", "w3"]


def test_a_waiting_correction_holds_a_settlement_back_until_it_is_rejected(cli, folder_site):
    cli.hire(delivery=True)
    cli.configure(delivery=True, budget=90, approval=True)
    cli("run", "--correct", "more budget")
    cli.deliver(w1=1)
    assert "Approve or reject it, then settle" in cli.quietly("settle", code=1)
    cli("run", "--reject", "2", "--reason", "too dear")
    cli("settle")
    cli.quietly("run", "--approve", "2", code=3)
    assert folder_site.owed() == {"w1": 20}


def test_every_entry_says_who_asked_for_it_when_and_why(cli, folder_site, monkeypatch):
    site, start = folder_site, dt.datetime.now(dt.UTC)
    monkeypatch.setenv("LOGNAME", "operator")
    give_payees(site, ["w1"])
    cli.hire(["paypal"], delivery=True, approval=True)
    cli("run", "--reject", "1", "--reason", "too dear")
    cli.configure(["paypal"], delivery=True, approval=True, budget=30)
    cli("run", "--correct", "less budget")
    cli("run", "--approve", "2", "--reason", "checked")
    cli.deliver(w1=1)
    cli("settle", "--correct", "counted")
    cli("void", "--market", MARKET, "--worker", "w2", "--reason", "fraud")
    cli.reconcile({payments(site)[0][0]: "returned"}, "--reason", "PayPal's log")
    cli("release", "--resend", "--reason", "the account is open again")
    entries = [json.loads(data) for data in site.account().chain.stored]
    assert [(entry["kind"], entry["reason"]) for entry in entries] == [
        ("clearing", None),
        ("sign-off", "too dear"),
        ("clearing", "less budget"),
        ("sign-off", "checked"),
        ("settlement", "counted"),
        ("void", "fraud"),
        ("reconciliation", "PayPal's log"),
        ("release", "the account is open again"),
    ]
    assert {entry["by"] for entry in entries} == {"operator"}
    times = [start, *(dt.datetime.fromisoformat(entry["at"]) for entry in entries)]
    assert times == sorted(times)
