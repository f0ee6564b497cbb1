from tests.sites import DATE, MARKET, bids_csv


def test_exit_codes_through_the_life_of_a_day(folder_site, capsys):
    site = folder_site
    assert (site.cli("run"), site.cli("verify")) == (2, 1)
    site.upload()
    assert (site.cli("run", "--dry-run"), site.cli("verify")) == (0, 1)
    assert (site.cli("run"), site.cli("run"), site.cli("verify")) == (0, 0, 0)
    site.upload(bids_csv(extra=9))
    assert site.cli("run") == 3
    assert "bids: 60 changed" in capsys.readouterr().err
    assert site.cli("run", "--correct", "prices", "--accept-overspend") == 0
    assert site.cli("verify") == 0
    assert "verified r1, r2" in capsys.readouterr().out
    site.delete(f"out/hires/{MARKET}/{DATE}/r1.csv")
    assert site.cli("verify") == 1
    assert "r1.csv is missing" in capsys.readouterr().err


def test_one_markets_failure_leaves_the_others_to_finish(folder_site, capsys):
    folder_site.configure({"broken": {"budget": 5}, MARKET: {"budget": 300}})
    folder_site.upload()
    assert folder_site.cli("run") == 2
    assert "error: broken: There is no export" in capsys.readouterr().err
    assert folder_site.cli("verify", "--market", MARKET) == 0


def test_approving_from_the_command_line(folder_site, capsys):
    folder_site.configure(approval=True)
    folder_site.upload()
    assert folder_site.cli("run", "--approve", "1") == 2
    assert folder_site.cli("run") == 0
    assert "--approve 1" in capsys.readouterr().out
    assert folder_site.published("payouts/") == {}
    assert (folder_site.cli("run", "--approve", "1"), folder_site.cli("verify")) == (0, 0)


def test_a_wrong_market_or_date_publishes_nothing(folder_site):
    folder_site.upload()
    assert folder_site.cli("run", "--market", MARKET, "--market", "typo") == 2
    assert folder_site.cli("run", date="20260301") == 2
    assert folder_site.published() == {}


def test_a_market_that_left_the_configuration_still_verifies(folder_site):
    folder_site.upload()
    folder_site.run()
    folder_site.configure({"other": {"budget": 5}})
    assert folder_site.cli("verify", "--market", MARKET) == 0
    assert folder_site.cli("verify", "--market", "typo") == 2
