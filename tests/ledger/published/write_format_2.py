"""Writes `format-2.zip`, beside this file, from synthetic bids and payees.

    python -m tests.ledger.published.write_format_2

Each run draws other seeds. Once a release has written format 2, the archive stands for what users
have stored, so never replace it after that. It has one date, and a market for each case.

- `config.yaml`, `bids/`, `work/`, `payees.csv`, `topics.csv`, `own_utility.py` and `out/` are the
  installation.
- `open.json` gives the command that completes each market that was left waiting or crashed.
- `finished/` has the public files that those commands added to a copy of `out/`.
"""

import csv
import datetime as dt
import json
import os
import shutil
import sys
import tempfile
import zipfile
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import yaml
from budgetmech.outputs.records import FORMAT_VERSION

from budgetmech.cli.main import main
from budgetmech.config.loading import Config
from budgetmech.terms import ADDITIVE_MECHANISMS, SUBMODULAR_MECHANISMS
from tests.finance.readers import NACHA, SEPA, iban, participant
from tests.ledger.published.write_format_1 import (
    DATE,
    EVEN,
    OWN,
    OWN_UTILITY,
    TOPICS,
    call,
    files,
    priced,
    skilled,
    write,
)

ARCHIVE = Path(__file__).resolve().with_name("format-2.zip")
PAID = {**EVEN, "fee_rate": 0.1, "payees": "payees.csv", "finance": ["paypal", "xero"]}
TASKS = "worker_id,cost,utility,tasks\n" + "".join(
    f"w{n:03d},{1 + n * 7 % 5}.25,{1 + n % 2},{1 + n * 3 % 8}\n" for n in range(12)
)

markets, still_open = {}, {}


def payees(unknown=()):
    rows = (
        f"w{n:03d},w{n:03d}@example.com,Payee {n},{iban(n) * (n % 2)},"
        f"021000021,{n + 1:08d},checking\n"
        for n in range(20)
        if n not in unknown
    )
    header = "worker_id,email,name,iban,routing_number,account_number,account_type\n"
    write("payees.csv", header + "".join(rows))


def change(market, **settings):
    markets.setdefault(market, {"budget": 120}).update(settings)
    config = {"bids": "bids", "deliveries": "work", "output": "out", "markets": markets}
    write("config.yaml", yaml.safe_dump(config, sort_keys=False))


def day(market, bids=None, crash_after=None, **settings):
    change(market, **settings)
    write(f"bids/{market}/{DATE}/bids.csv", bids or priced(16))
    call(market, "run", crash_after=crash_after)


def settle(market, tasks, crash_after=None):
    rows = "".join(f"w{n:03d},{tasks}\n" for n in range(13))
    write(f"work/{market}/{DATE}/work.csv", f"worker_id,tasks\n{rows}")
    call(market, "settle", crash_after=crash_after)


def reconcile(payouts, statuses):
    """Give the first lines of a payout file these statuses."""
    with Path("out/payouts", payouts).open() as file:
        lines = zip(csv.DictReader(file), statuses, strict=False)
        rows = "".join(f"{row['payout_id']},{status}\n" for row, status in lines if status)
    write("results.csv", f"payout_id,status\n{rows}")
    assert main(["reconcile", "results.csv", "--config", "config.yaml"]) == 0


def mechanisms():
    for name in sorted(ADDITIVE_MECHANISMS.keys() - {"envy-free"}):
        day(name, priced(16) + "w999,900000,1\n", mechanism=name, min_payment=2, max_payment=15)
        day(f"{name}-divisible", mechanism=name, divisible=True, fee_rate=0.175)
        day(f"{name}-tasks", TASKS, mechanism=name, max_tasks=6)
    day("tasks-wanted", TASKS, max_tasks=6, tasks_wanted=20)
    for name in SUBMODULAR_MECHANISMS:
        day(name, skilled(14), mechanism=name, utility="coverage", topics="topics.csv")
    for model, name in ("probabilistic-coverage", "clock"), ("concave", "greedy"):
        day(model, skilled(14), mechanism=name, utility=model, topics="topics.csv")
    rows = (f"w{n:03d},{5 + n % 3 * 5},t{n % 29};t{n * n % 53}\n" for n in range(80))
    round_bids = "worker_id,cost,covers\n" + "".join(rows)
    day("clock-round-bids", round_bids, mechanism="clock", utility="coverage")
    day("own-function", skilled(14), **OWN)


def formats():
    day("sepa", **PAID | {"currency": "EUR", "finance": [SEPA, "paypal", "quickbooks"]})
    day("nacha", **PAID | {"finance": [NACHA]})
    bids = priced(10).replace("\nw00", f"\n{participant(0)[:-1]}")
    day("prolific", bids, **EVEN, currency="GBP", fee_rate=0.333, finance=["prolific"])


def every_kind():
    market = "every-kind"
    payees(unknown=[2])
    day(market, TASKS, **PAID, max_tasks=6, approval=True, delivery={"approval": True})
    call(market, "run", "--reject", "1", "--reason", "The budget is too low")
    change(market, budget=150)
    call(market, "run", "--correct", "A higher budget")
    call(market, "run", "--approve", "2")
    settle(market, 2)
    call(market, "settle", "--approve", "1")
    reconcile(f"{market}/{DATE}/r2-settlement1.csv", ["paid", "returned"])
    call(market, "void", "--worker", "w000", "--reason", "Copied answers")
    reconcile(f"{market}/{DATE}/r2-void3.csv", ["recovered"])
    payees()
    call(market, "release", "--resend")
    day("resent", **EVEN)
    reconcile(f"resent/{DATE}/r1.csv", ["returned"])
    call("resent", "release", "--resend")
    day("corrected", **PAID)
    change("corrected", budget=100)
    call("corrected", "run", "--correct", "A lower budget", "--accept-overspend")


def open_days():
    day("waiting", **PAID, approval=True)
    day("crashed", **PAID, crash_after="payouts/crashed")
    day("waiting-settlement", TASKS, **PAID, max_tasks=6, delivery={"approval": True})
    settle("waiting-settlement", 3)
    day("crashed-settlement", TASKS, **PAID, max_tasks=6, delivery=True)
    settle("crashed-settlement", 3, crash_after="entries/0002")
    still_open.update(
        {
            "waiting": ["run", "--approve", "1"],
            "crashed": ["run"],
            "waiting-settlement": ["settle", "--approve", "1"],
            "crashed-settlement": ["settle"],
        }
    )


def finish_a_copy(site, copy):
    shutil.copytree(site, copy)
    with chdir(copy):
        for market, command in still_open.items():
            call(market, *command)
        for market in markets:
            call(market, "verify")
    for name in set(files(copy / "out")) - set(files(site / "out")):
        if name.parts[0] != "audit":
            (site / "finished" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(copy / "out" / name, site / "finished" / name)


def write_archive(scratch):
    assert FORMAT_VERSION == 2
    site = scratch / "site"
    write(site / "own_utility.py", OWN_UTILITY)
    write(site / "topics.csv", TOPICS)
    sys.path.insert(0, str(site))
    sys.dont_write_bytecode = True
    os.environ["LOGNAME"] = "operator"
    with chdir(site):
        payees()
        mechanisms()
        formats()
        every_kind()
        open_days()
        write("open.json", json.dumps(still_open, indent=2) + "\n")
    finish_a_copy(site, scratch / "copy")
    with zipfile.ZipFile(ARCHIVE, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as packed:
        for name in files(site):
            packed.write(site / name, name)


if __name__ == "__main__":
    next_day = dt.date.fromisoformat(DATE) + dt.timedelta(1)
    with tempfile.TemporaryDirectory() as folder, patch.object(Config, "today", lambda _: next_day):
        write_archive(Path(folder))
