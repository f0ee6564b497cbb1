"""The released code itself, taken from the repository's history, beside today's."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.finance.readers import configure, give_payees, payments, sent
from tests.ledger.scenes import BIDS, install, public_files, scratch_site
from tests.sites import DATE, MARKET

pytestmark = pytest.mark.usefixtures("set_today")

FORMAT_1, FORMAT_2, FORMAT_3 = RELEASES = "5437a98", "f99c642", "7318023"
EVEN = {"mechanism": "proportional-share", "budget": 66, "fee_rate": "0.1"}
# Runs several command lines, which `;` separates, in one process, and prints each exit code.
MAIN = """
import sys
sys.path.insert(0, sys.argv[1])
import budgetmech
from budgetmech.cli.main import main
assert budgetmech.__version__ in ("0.1.0", "0.3.0")
for line in sys.argv[3].split(";"):
    print("exit", main([*line.split(), "--config", sys.argv[2]]), flush=True)
"""


@pytest.fixture(scope="module")
def older(tmp_path_factory):
    folders = {}
    for commit in RELEASES:
        archive = subprocess.run(
            ["git", "archive", commit, "budgetmech"],
            cwd=Path(__file__).parents[2],
            capture_output=True,
        )
        if archive.returncode:
            pytest.skip("the repository's history is not here")
        folders[commit] = tmp_path_factory.mktemp(commit)
        subprocess.run(["tar", "-x", "-C", folders[commit]], input=archive.stdout, check=True)

    def run(commit, site, *commands):
        arguments = [folders[commit], site.config_path, ";".join(commands)]
        done = subprocess.run(
            [sys.executable, "-c", MAIN, *arguments], capture_output=True, text=True, check=True
        )
        codes = [int(line[5:]) for line in done.stdout.splitlines() if line.startswith("exit ")]
        return codes, done.stderr

    return run


@pytest.mark.slow
@pytest.mark.parametrize("commit", RELEASES)
@pytest.mark.parametrize("day", ["paid", "run is due"])
def test_an_older_release_stops_at_new_data_and_pays_nothing(folder_site, older, commit, day):
    site = install(folder_site, day)
    configure(site, ["paypal"], **EVEN | {"budget": 99})
    site.config_path.write_text(site.config_path.read_text().replace("deliveries:", "#"))
    before = site.published()
    commands = ["run", "run --correct more --accept-overspend", "release", "verify"]
    codes, errors = older(commit, site, *(f"{each} --date {DATE}" for each in commands))
    assert codes == [1] * 4
    assert errors.count("has format version 4. Upgrade budgetmech") == 4
    assert site.published() == before


@pytest.mark.slow
@pytest.mark.parametrize("commit", [FORMAT_2, FORMAT_3])
def test_a_market_without_new_settings_publishes_the_same_files(tmp_path, older, commit):
    (tmp_path / "theirs").mkdir()
    sites = ours, theirs = scratch_site(tmp_path), scratch_site(tmp_path / "theirs")
    commands = [
        f"run --date {DATE}",
        f"void --date {DATE} --market {MARKET} --worker w3 --reason fraud",
    ]
    for site in sites:
        give_payees(site, ["w1", "w3"])
        configure(site, ["paypal", "xero", "quickbooks"], **EVEN)
        site.upload(BIDS)
    ours.run()
    ours.void("w3")
    assert older(commit, theirs, *commands)[0] == [0, 0]
    assert len(public_files(ours)) == 10
    assert public_files(ours) == public_files(theirs)


@pytest.mark.slow
def test_a_bounce_that_format_2_recorded_still_holds_the_money(folder_site, older):
    site = folder_site
    give_payees(site, ["w1", "w2", "w3"])
    configure(site, ["paypal"], **EVEN)
    site.upload(BIDS)
    older(FORMAT_2, site, f"run --date {DATE}")
    first, second, _ = (id_ for id_, _, _ in payments(site))
    older(FORMAT_2, site, f"reconcile {site.results({first: 'returned'})}")
    site.reconcile({second: "returned"})
    assert site.release().status == "still-held"
    assert site.reconcile({first: "paid"}).disputes
    give_payees(site, ["w1", "w2", "w3"], moves={"w1": 1, "w2": 1})
    site.release()
    assert (sent(site), site.problems()) == ({"w1": 20, "w2": 40, "w3": 20}, [])
