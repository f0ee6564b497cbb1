from tests.finance.readers import DAY, booked, give_payees, listed, sent
from tests.sites import MARKET


def test_a_void_moves_nobody_else_and_outlasts_a_correction(cli, folder_site):
    site, finance = folder_site, ["paypal", "xero"]
    give_payees(site, ["w1", "w3"])
    cli.hire(finance, budget=66, fee_rate="0.1")
    void = ["void", "--market", MARKET, "--worker", "w1", "w2", "--reason", "fraud"]
    assert "dry run" in cli.quietly(*void, "--dry-run")
    printed = cli(*void)
    assert "voided   40.00 USD for 2 workers" in printed
    assert "recover  20.00 USD for 1 worker" in printed
    assert site.owed(f"payouts/{DAY}/r1-void1") == {"w1": -20, "w2": -20}
    assert (site.owed(), site.owed(column="fee"), booked(site, "xero")) == (
        {"w3": 20},
        {"w3": 2},
        22,
    )
    assert (listed(site, "held"), listed(site, "recover")) == ({}, {"w1": 20})
    assert "already published" in cli.quietly(*void)

    give_payees(site, ["w1", "w2", "w3"])
    assert "nothing is held" in cli.quietly("release")
    cli.configure(finance, budget=99, fee_rate="0.1")
    cli("run", "--correct", "more budget")
    assert (site.owed(), sent(site)) == ({"w3": 30}, {"w1": 20, "w3": 30})
    cli("verify")


def test_a_void_withdraws_a_waiting_settlement_and_outlasts_the_next(cli, folder_site):
    cli.hire(max_tasks=4, delivery={"approval": True})
    cli.deliver(w1=4, w2=1)
    cli("settle")
    assert "r1-settlement1 was not approved yet, and is withdrawn" in cli.void("w1")
    cli("settle", "--approve", "1", code=3)
    assert "4 tasks by voided workers" in cli("settle")
    cli("settle", "--approve", "3")
    assert folder_site.owed() == {"w2": 5}
    cli("verify")


def test_a_void_that_cannot_be_meant_cancels_nothing(cli, folder_site):
    assert "no pay to cancel" in cli.void("w1", code=2)
    cli.hire()
    assert "did not hire 'W2'" in cli.void("w1", "W2", code=2)
    for market, reason, message in (MARKET, " ", "needs a reason"), ("typo", "fraud", "no market"):
        assert message in cli(
            "void", "--market", market, "--worker", "w1", "--reason", reason, code=2
        )
    assert len(folder_site.account().chain.stored) == 1
