"""What a worker is told of the work that was counted, and of the money."""

import pytest

from tests.finance.readers import give_payees, newest_list, payments
from tests.sites import MARKET


@pytest.fixture
def explain(cli):
    return lambda worker, **options: cli(
        "explain", "--market", MARKET, "--worker", worker, **options
    )


def test_a_worker_is_told_what_was_counted_and_what_can_still_be_earned(cli, explain, set_today):
    cli.hire(max_tasks=4, delivery={"days": 7})
    assert "None is settled so far" in explain("w1")
    explain("w9", code=2)
    cli.deliver(w1=1, w2=6, w9=2)
    cli("settle")
    assert (
        "Accepted so far: 1 of 4 tasks. That earns 5.00 USD of the 20.00 USD promised. "
        "The other 15.00 USD can be earned until 2026-03-08."
    ) in explain("w1")
    assert "4 of 4 tasks. Beyond the hire, and not paid: 2 tasks." in explain("w2")
    assert "The report has 2 tasks, unpaid without a hire." in explain("w9")
    set_today(8)
    assert "The other 20.00 USD lapsed after 2026-03-08." in explain("w3")


def test_a_waiting_settlement_counts_for_nothing_yet(cli, explain):
    cli.hire(delivery={"approval": True})
    cli.deliver(w1=1)
    cli("settle")
    printed = explain("w1")
    assert "None is settled so far" in printed
    assert "A settlement is awaiting approval." in printed


def test_each_payment_is_followed_to_its_end(cli, explain, folder_site):
    site = folder_site
    give_payees(site, ["w1", "w2"])
    cli.hire(["paypal"])
    first, second = (id_ for id_, _, _ in payments(site))
    assert f"20.00 USD under {first}: not confirmed yet." in explain("w1")
    assert "20.00 USD is held: not in the payee table." in explain("w3")
    cli.reconcile({first: "returned", second: "paid"})
    assert f"{first}: returned.\n  20.00 USD is held: a payment was returned" in explain("w1")

    cli.void("w2", "w3")
    printed = explain("w2")
    assert "The buyer cancelled this worker's pay" in printed
    assert f"{second}: confirmed as paid.\n  20.00 USD is to be paid back." in printed
    assert not any(word in printed for word in ("fraud", "w1", "w3", first))
    assert "No payment was sent." in explain("w3")
    cli.reconcile({newest_list(site, "recover")[0]["payout_id"]: "recovered"})
    assert "20.00 USD was paid back.\n\n" in explain("w2")
