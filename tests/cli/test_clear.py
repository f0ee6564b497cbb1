import csv
import hashlib
import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import budgetmech
from budgetmech.cli.main import main
from tests.sites import bids_csv


@pytest.fixture
def bids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bids.csv").write_bytes(bids_csv())
    return tmp_path / "bids.csv"


@pytest.mark.parametrize(("currency", "unit"), [("USD", 100), ("JPY", 1), ("KWD", 1000)])
def test_the_hire_list_is_the_librarys(bids, capsys, currency, unit):
    assert (
        main(["clear", "bids.csv", "--budget", "300", "--seed", "4", "--currency", currency]) == 0
    )
    printed = capsys.readouterr()
    hires = budgetmech.clear(pd.read_csv(bids), 300, currency, seed=4).decisions.query(
        "allocation > 0"
    )
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert [row["worker_id"] for row in rows] == list(hires["worker_id"])
    assert [round(float(row["payment"]) * unit) for row in rows] == list(hires["payment_minor"])
    assert f"hired    {len(rows)} by truthful" in printed.err


def test_out_writes_every_file_with_its_digest(bids, tmp_path, capsys):
    pd.read_csv(bids).rename(columns={"cost": "ask"}).to_parquet("bids.parquet")
    command = ["clear", "bids.parquet", "--column", "cost=ask", "--budget", "300", "--out", "out"]
    assert main(command) == main([*command, "--divisible"]) == 0
    assert capsys.readouterr().out == ""
    files = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    manifest = json.loads(files.pop("manifest.json"))
    assert files.keys() >= {"hires.csv", "payouts.csv", "decisions.parquet", "rejected.csv"}
    assert manifest["outputs"] == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    assert manifest["rows"]["used"] == len(pd.read_parquet("out/decisions.parquet")) == 60
    assert pd.read_csv("out/hires.csv")["allocation"].between(0, 1, "neither").any()


def test_awkward_ids_stay_text(bids, tmp_path):
    ids = ["007", "<b>", "=1+1", "NA", 'a,"b"']
    pd.DataFrame({"worker_id": ids, "cost": 1}).to_csv(bids, index=False)
    main(["clear", "bids.csv", "--budget", "50", "--mechanism", "proportional-share", "--out", "."])
    assert list(pd.read_parquet("decisions.parquet")["worker_id"]) == ids
    for name in ("hires.csv", "payouts.csv"):
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert [row["worker_id"] for row in rows] == ["007", "<b>", "'=1+1", "NA", 'a,"b"']


@pytest.mark.parametrize(
    ("content", "budget", "message"),
    [
        (None, "5", "There is no file bids.csv"),
        ("", "5", "bids.csv"),
        ("worker_id,cost\n", "5", "bids.csv"),
        ("worker_id,note\na,1\n", "5", "cost"),
        ("worker_id,cost\na,1\nb,-1\n", "5", "line 3"),
        ("worker_id,cost\na,inf\nb,1\n", "5", "line 2"),
        ("worker_id,cost,utility\na,1,1\nb,1,nan\n", "5", "line 3"),
        ("worker_id,cost\na,1\n", "0", "budget is 0"),
        ("worker_id,cost\na,1\n", "-5", "budget is -5"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(
    bids, tmp_path, capsys, content, budget, message
):
    bids.unlink() if content is None else bids.write_text(content)
    assert main(["clear", "bids.csv", "--budget", budget, "--out", "out"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_additive_run_loads_no_heavy_library(bids):
    script = (
        "import sys; from budgetmech.cli.main import main;"
        "assert main(['clear', 'bids.csv', '--budget', '300', '--out', 'out']) == 0;"
        "print(*{'airflow', 'boto3', 'numba', 'pandas', 'scipy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == []
