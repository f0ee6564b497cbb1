"""Two weeks as release 0.3 published them. `published/write_format_3.py` wrote the archive."""

import csv
import shutil
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest

from budgetmech.cli.main import main
from tests.ledger.scenes import PUBLISHED

DAYS = "--date 2026-03-02 --to 2026-03-09"
MARKETS = "labels", "studio", "essays", "languages", "panel"


@pytest.fixture
def call(tmp_path, monkeypatch, set_today, capsys):
    shutil.unpack_archive(PUBLISHED / "format-3.zip", tmp_path)
    for path in tmp_path.glob("results/*"):  # unpacked, they would count as new files
        path.unlink()
    monkeypatch.chdir(tmp_path)
    set_today(12)

    def call(line, code=0):
        actual, printed = main([*line.split(), "--config", "config.yaml"]), capsys.readouterr()
        assert actual == code, printed
        return printed.out

    return call


def files(*tops):
    paths = (path for top in tops for path in Path("out", top).rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in paths}


def earned():
    totals = Counter()
    for data in files("payouts").values():
        for row in csv.DictReader(data.decode().splitlines()):
            totals[row["market"], row["worker_id"]] += Decimal(row["amount"])
    return totals


def test_it_opens_whole_and_is_left_alone(call):
    before = files("")
    assert "not replayed" not in call(f"verify {DAYS}")
    assert "Nothing is missing" in call("repair")
    assert call("run --date 2026-03-02").count("already published") == len(MARKETS)
    for market in MARKETS:
        assert "Worker 1 in" in call(f"explain --date 2026-03-02 --market {market} --worker 1")
    assert "t201" in call("explain --market labels --task t201")
    assert "languages" in call("statement --from 2026-03-02 --to 2026-03-09")
    assert files("") == before


def test_settling_again_neither_pays_a_task_twice_nor_takes_one_back(call):
    before, stored = earned(), files("")
    call(f"settle {DAYS}")
    assert earned() == before
    assert stored.items() <= files("").items()
    call(f"verify {DAYS}")


def test_it_carries_on(call):
    call("pay --date 2026-03-13 --approve 1")
    before = earned()
    Path("logs/labels/late.csv").write_text(
        "worker_id,task_id,done_at,status\n"
        "1,t200,2026-03-03T10:00:00Z,accepted\n"  # it awaited review
        "2,t201,2026-03-03T10:00:00Z,accepted\n"  # it is paid
    )
    call(f"settle {DAYS}")
    assert (earned() - before).keys() == {("labels", "1")}
    call("adjust --date 2026-03-02 --market essays --worker 1 --amount 3 --reason bonus")
    shutil.copytree("bids/panel/2026-03-09", "bids/panel/2026-03-10")
    call("run --date 2026-03-10 --market panel")
    call("pay --date 2026-03-20")
    assert "published" in call("pay --date 2026-03-20 --approve 1")
    call(f"verify {DAYS}")
