"""Days as format 2 first published them. `published/write_format_2.py` wrote the archive."""

import shutil
import sys
from typing import get_args

import pytest

from budgetmech.cli.main import main
from budgetmech.finance.formats.table import FORMATS
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.entries import Adjustment, Entry, PayRun, read_entry
from tests.ledger.test_old_formats import PUBLISHED, OldSite
from tests.sites import DATE


@pytest.fixture
def old(tmp_path, monkeypatch, set_today):
    shutil.unpack_archive(PUBLISHED / "format-2.zip", tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield OldSite(tmp_path)
    sys.modules.pop("own_utility", None)


@pytest.mark.slow
def test_published_days_replay_explain_and_are_left_alone(old, capsys):
    before = old.files()
    assert {"clock-round-bids", "resent", "truthful-tasks", "tasks-wanted"} < set(old.markets)
    assert FORMATS.keys() - {"csv"} <= {key.split("/")[1] for key in before}
    for market in (market for market in old.markets if market not in old.open):
        assert old.cli(market, "verify") == 0, market
        assert "not replayed" not in capsys.readouterr().out, market
        worker = read_account(old.book(market)).workers.ids[0].as_py()
        assert old.cli(market, "explain", "--worker", worker) == 0, market
        assert old.cli(market, "run") == 0, market
    assert old.files() == before


def test_open_days_are_finished_byte_for_byte(old):
    before = old.files()
    for market, command in old.open.items():
        assert old.cli(market, *command) == old.cli(market, "verify") == 0, market
    added = old.files().items() - before.items()
    public = {key: data for key, data in added if not key.startswith("audit/")}
    assert public == old.files("finished")
    assert len(public) >= 12


def test_a_day_with_every_kind_of_entry_carries_on(old):
    market = "every-kind"
    first = read_account(old.book(market))
    assert {type(read_entry(data, "")) for data in first.chain.stored} == set(get_args(Entry)) - {
        PayRun,
        Adjustment,
    }
    payment = first.payments[-1].to_pylist()[0]
    (old.root / "results.csv").write_text(f"payout_id,status\n{payment['reference']},returned\n")
    config = ["--config", str(old.root / "config.yaml")]
    assert main(["reconcile", str(old.root / "results.csv"), *config]) == 0
    assert old.cli(market, "release", "--resend") == 0
    old.edit(f"work/{market}/{DATE}/work.csv", ",2\n", ",6\n")
    assert old.cli(market, "settle") == old.cli(market, "settle", "--approve", "8") == 0
    totals = read_account(old.book(market)).totals
    assert totals.sent == totals.earned == totals.promised - totals.voided > first.totals.earned
    assert old.cli(market, "verify") == 0


def test_a_corrected_day_is_corrected_again_under_its_own_rules(old):
    old.edit(f"bids/corrected/{DATE}/bids.csv", "w000,", "w019,")
    assert old.cli("corrected", "run", "--correct", "an id", "--accept-overspend") == 0
    entry = read_account(old.book("corrected")).clearing.entry
    assert (entry.revision, entry.rules) == (3, 2)
    assert old.cli("corrected", "verify") == 0
