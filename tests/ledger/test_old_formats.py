"""Days as earlier releases published them, from synthetic bids. Never regenerate the archives."""

import csv
import io
import json
import shutil
import sys
from pathlib import Path

import pytest

from budgetmech.cli.main import main
from budgetmech.config.loading import load_config
from budgetmech.finance.formats.table import FORMATS
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.verification.day import verify_day
from budgetmech.money import Currency
from budgetmech.storage.folder import FolderStore
from tests.sites import DATE

PUBLISHED = Path(__file__).parent / "published"


class OldSite:
    def __init__(self, root):
        self.root = root
        self.open = json.loads((root / "open.json").read_text())
        self.markets = list(load_config(str(root / "config.yaml")).markets)

    def cli(self, market, command, *flags):
        day = ["--date", str(DATE), "--market", market]
        return main([command, "--config", str(self.root / "config.yaml"), *day, *flags])

    def book(self, market):
        return DayBook(FolderStore(self.root / "out"), market, DATE)

    def files(self, folder="out"):
        top = self.root / folder
        return {str(p.relative_to(top)): p.read_bytes() for p in top.rglob("*") if p.is_file()}

    def edit(self, name, old, new):
        text = (self.root / name).read_text()
        assert old in text
        (self.root / name).write_text(text.replace(old, new))


@pytest.fixture
def old(tmp_path, monkeypatch):
    shutil.unpack_archive(PUBLISHED / "format-1-wide.zip", tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield OldSite(tmp_path)
    sys.modules.pop("own_utility", None)


def test_the_first_archive_verifies(tmp_path):
    shutil.unpack_archive(PUBLISHED / "format-1.zip", tmp_path)
    markets = sorted(folder.name for folder in (tmp_path / "hires").iterdir())
    assert len(markets) >= 8
    for market in markets:
        found = verify_day(DayBook(FolderStore(tmp_path), market, DATE))
        assert (found.problems, found.checked[0]) == ([], "r1")
        assert not any("not replayed" in note for note in found.notes)


@pytest.mark.slow
def test_published_days_verify_explain_and_are_left_alone(old, capsys):
    before, skipped = old.files(), []
    for market in (market for market in old.markets if market not in old.open):
        assert old.cli(market, "verify") == 0, market
        skipped += [market] * ("not replayed" in capsys.readouterr().out)
        worker = read_account(old.book(market)).workers.ids[0].as_py()
        assert old.cli(market, "explain", "--worker", worker) == 0, market
        assert old.cli(market, "run") == 0, market
    assert set(skipped) <= {"covers-comma"}
    assert old.files() == before


def money_in(key, data):
    top, folder, *_ = key.split("/")
    if top == "finance" and folder in FORMATS:
        return FORMATS[folder].model_construct().read(data, Currency("EUR", 2))
    return [row[:6] for row in csv.reader(io.StringIO(data.decode()))] if top == "finance" else data


@pytest.mark.slow
def test_open_days_are_finished_with_the_amounts_of_their_release(old):
    before = old.files()
    for market, command in old.open.items():
        assert old.cli(market, *command) == 0, market
        assert old.cli(market, "verify") == 0, market
    after = old.files()
    assert after.items() >= before.items()
    # That correction was never claimed, so today's formats route it.
    expected, added = (
        {
            key: money_in(key, data)
            for key, data in files.items()
            if key not in before
            and not key.startswith("audit/")
            and not (key.startswith("finance/") and "crashed-after-withdrawal" in key)
        }
        for files in (old.files("finished"), after)
    )
    assert len(expected) > 80
    assert added == expected


def test_asking_again_about_a_waiting_day_writes_nothing(old, capsys):
    before = old.files()
    for market in (market for market in old.open if market.startswith("waiting")):
        assert old.cli(market, "run") == 0, market
        assert "awaiting approval" in capsys.readouterr().out
    assert old.files() == before


@pytest.mark.parametrize("change", ["len(hired) ** 0.9 * 40", "1 / 0"])
def test_a_waiting_day_pays_what_was_shown_though_its_function_changed(old, change):
    market = "waiting-own-function"
    old.edit("own_utility.py", "len(hired) ** 0.5", change)
    assert old.cli(market, "run", "--approve", "1") == 0
    key = f"payouts/{market}/{DATE}/r1.csv"
    assert old.files()[key] == old.files("finished")[key]
    assert old.cli(market, "verify") == old.cli(market, "explain", "--worker", "w001") == 0


def test_a_waiting_day_without_its_decisions_is_not_paid_but_can_be_corrected(old):
    market = "waiting-own-function"
    (old.root / f"out/audit/{market}/{DATE}/r1/decisions.parquet").unlink()
    assert old.cli(market, "run", "--approve", "1") == 1
    assert old.cli(market, "run", "--correct", "its result is lost") == 0
    assert old.cli(market, "run", "--approve", "1") == 3
    assert old.cli(market, "run", "--approve", "2") == old.cli(market, "verify") == 0
    assert [key for key in old.files() if key.startswith(f"payouts/{market}/")] == [
        f"payouts/{market}/{DATE}/r2.csv"
    ]


def test_a_misread_day_is_corrected_from_the_same_export(old):
    assert old.cli("footer", "run", "--correct", "totals", "--accept-overspend") == 0
    account = read_account(old.book("footer"))
    assert account.workers.ids.filter(account.workers.earned > 0).to_pylist() == ["w1", "w2"]
    assert (account.clearing.entry.revision, account.clearing.entry.rules) == (2, 1)
    assert old.cli("footer", "verify") == 0


@pytest.mark.slow
@pytest.mark.parametrize("market", ["held", "held-released", "corrected-after-release"])
def test_an_old_day_goes_on_with_every_new_kind_of_entry(old, market):
    first = read_account(old.book(market))
    payment = next(table for table in first.payments if len(table)).to_pylist()[-1]
    (old.root / "results.csv").write_text(f"payout_id,status\n{payment['reference']},returned\n")
    config = ["--config", str(old.root / "config.yaml")]
    assert main(["reconcile", str(old.root / "results.csv"), *config]) == 0
    assert read_account(old.book(market)).totals.held == first.totals.held + payment["amount"]

    assert old.cli(market, "void", "--worker", "w017", "--reason", "fraud") == 0
    with (old.root / f"payees/{market}.csv").open("a") as table:
        table.write("w017,w017@example.com,,\n")
    assert old.cli(market, "release", "--resend") == 0
    old.edit(f"bids/{market}/{DATE}/bids.csv", "w002,", "w102,")
    assert old.cli(market, "run", "--correct", "an id", "--accept-overspend") == 0
    assert old.cli(market, "verify") == 0
    last = read_account(old.book(market))
    assert last.totals.voided > 0
    assert not any("w017" in table["worker_id"].to_pylist() for table in last.payments)


@pytest.mark.parametrize("damage", ["append", "delete"])
def test_verify_names_any_damaged_file_of_an_old_day(old, damage):
    market = "corrected-after-release"
    for key, data in old.files().items():
        if f"/{market}/" in key:
            path = old.root / "out" / key
            path.unlink() if damage == "delete" else path.write_bytes(data + b" ")
            assert key in "\n".join(verify_day(old.book(market)).problems)
            path.write_bytes(data)


@pytest.mark.parametrize(
    ("answer", "state"), [("--approve", "published"), ("--reject", "withdrawn")]
)
def test_a_waiting_old_correction_outlasts_a_reconciliation(old, answer, state):
    market = "waiting-correction"
    payment = read_account(old.book(market)).payments[0].to_pylist()[-1]
    (old.root / "results.csv").write_text(f"payout_id,status\n{payment['reference']},returned\n")
    config = ["--config", str(old.root / "config.yaml")]
    assert main(["reconcile", str(old.root / "results.csv"), *config]) == 0
    assert old.cli(market, "run", answer, "2", "--reason", "checked") == 0
    assert old.cli(market, "release", "--resend") == old.cli(market, "verify") == 0
    account = read_account(old.book(market))
    assert account.find(2).state == state
    assert payment["worker_id"] not in account.open_balances[0]


def test_an_old_release_whose_records_are_wiped_is_not_sent_again(old, capsys):
    market = "held-released"
    shutil.rmtree(old.root / f"out/audit/{market}/{DATE}/r1/release1")
    old.edit(f"bids/{market}/{DATE}/bids.csv", "w002,", "w102,")
    before = old.files()
    assert old.cli(market, "run", "--correct", "an id", "--accept-overspend") == 1
    assert "release1/claim.json is missing" in capsys.readouterr().err
    assert old.files() == before
