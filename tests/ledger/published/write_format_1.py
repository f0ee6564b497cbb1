"""Has commit 5437a98 write `format-1-wide.zip`. It runs under that commit only.

    mkdir /tmp/format-1 && git archive 5437a98 | tar -x -C /tmp/format-1
    uv pip install --target /tmp/format-1 iso4217==1.12.20240625    # it still has BGN
    PYTHONPATH=/tmp/format-1 python tests/ledger/published/write_format_1.py ARCHIVE.zip

Each run draws other seeds. The archive stands for what users have stored, so never replace it.
It has one date, and a market for each case. Bids and payees are synthetic.

- `config.yaml`, `bids/`, `payees/`, `topics.csv`, `own_utility.py` and `out/` are the installation.
- `open.json` gives the command that completes each market that was left waiting or crashed.
- `finished/` has the files that those commands added to a copy of `out/`.
- `statement/open/` and `statement/finished/` have the statement before and after them.
"""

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
from schwifty import IBAN

from budgetmech.cli.main import main
from budgetmech.storage.folder import FolderStore

DATE = "2026-03-01"
OWN_UTILITY = '''"""A user's own utility function."""


def breadth(hired):
    return len({topic for worker in hired for topic in worker.covers}) + len(hired) ** 0.5
'''
TOPICS = "topic,weight,demand\nt0,3,2\nt1,2,1\nt2,0.5,3\nunclaimed,4,1\n"
SEPA = {"sepa": {"name": "Example Buyer", "iban": "DE89370400440532013000"}}
BANKED = {"currency": "EUR", "fee_rate": 0.1, "finance": [SEPA, "paypal", "xero", "quickbooks"]}
EVEN = {"mechanism": "proportional-share"}
OWN = {"utility": "own_utility:breadth"}
CORRECT = ["run", "--correct", "Two bids were withdrawn"]

markets, still_open = {}, {}


def priced(count=40, price="{}.50", without=()):
    rows = (
        f"w{n:03d},{price.format(1 + n * 7 % 23)},{1 + n % 3}\n"
        for n in range(count)
        if n not in without
    )
    return "worker_id,cost,utility\n" + "".join(rows)


def skilled(count=30):
    rows = (
        f"w{n:03d},{1 + n * 7 % 23}.50,t{n % 11}:0.{5 + n % 4};t{11 + n * 5 % 13}\n"
        for n in range(count)
    )
    return "worker_id,cost,covers\n" + "".join(rows)


def payees(unknown=()):
    """Accounts in Germany, Britain and Albania in turn. Every fourth payee has an email alone."""
    rows = ["worker_id,email,name,iban\n"]
    for n in range(50):
        ibans = [
            IBAN.generate("DE", "00000000", str(n + 1)),
            IBAN.generate("GB", "TEST", str(n + 1), "000000"),
            "AL47212110090000000235698741",  # the IBAN registry's example
            "",
        ]
        if n not in unknown:
            rows.append(f"w{n:03d},w{n:03d}@example.com,Əli Müller {n},{ibans[n % 4]}\n")
    return "".join(rows)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")


def change(market, bids=None, table=None, **settings):
    markets.setdefault(market, {"budget": 200}).update(settings)
    if bids:
        write(f"bids/{market}/{DATE}/bids.csv", bids)
    if table:
        markets[market]["payees"] = f"payees/{market}.csv"
        write(markets[market]["payees"], table)
    config = {"bids": "bids", "output": "out", "markets": markets}
    write("config.yaml", yaml.safe_dump(config, sort_keys=False))


class Crash(BaseException):
    pass


def call(market, command, *flags, crash_after=None):
    """Run a command. With `crash_after`, it dies once it has created a key with that in it."""
    create = FolderStore.create

    def create_then_die(store, key, data):
        created = create(store, key, data)
        if crash_after and crash_after in key:
            raise Crash
        return created

    with patch.object(FolderStore, "create", create_then_die):
        try:
            code = main(
                [command, "--config", "config.yaml", "--date", DATE, "--market", market, *flags]
            )
        except Crash:
            return
    assert code == 0, market
    assert not crash_after, market


def day(market, bids=None, table=None, crash_after=None, **settings):
    change(market, bids or priced(), table, **settings)
    call(market, "run", crash_after=crash_after)
    if crash_after:
        still_open[market] = ["run"]
    elif settings.get("approval"):
        still_open[market] = ["run", "--approve", "1"]


def correct(market, crash_after=None):
    """Two hires leave and the budget rises: there is money to recover, and there are top-ups."""
    change(market, priced(without=(0, 10)), budget=300)
    call(market, *CORRECT, "--accept-overspend", crash_after=crash_after)


def mechanisms():
    for name in ("truthful", "proportional-share", "adaptive"):
        day(name, mechanism=name)
        day(f"{name}-divisible", mechanism=name, divisible=True)
        day(f"{name}-max-payment", mechanism=name, budget=400, max_payment=9)
        day(f"{name}-min-payment-fees", mechanism=name, min_payment=4, fee_rate=0.175)
        day(f"{name}-hopeless-bid", priced() + "w999,900000000,1\n", mechanism=name)
    day("truthful-divisible-max-payment", divisible=True, budget=400, max_payment=9)
    day("truthful-hopeless-bid-in-budget", priced() + "w999,199,0.01\n")
    for name in ("greedy", "greedy-full", "oracle", "approximate-oracle"):
        day(name, skilled(), mechanism=name, utility="coverage", topics="topics.csv")
    for model in ("probabilistic-coverage", "concave"):
        day(model, skilled(), utility=model, topics="topics.csv")
    day("greedy-limits", skilled(), utility="coverage", min_payment=3, max_payment=8, fee_rate=0.2)
    day("own-function", skilled(), **OWN)
    day("jpy", priced(price="{}50"), currency="JPY", budget=20000, fee_rate=0.1)
    day("bgn", currency="BGN", fee_rate=0.1, finance=["xero"])


def finance():
    day("prolific", currency="GBP", fee_rate=0.333, finance=["prolific"], **EVEN)
    day("paypal", table=payees(), finance=["paypal"], **EVEN)
    day("paypal-split-items", table=payees(), finance=[{"paypal": {"max_item": 5}}], **EVEN)
    day("sepa-then-paypal", table=payees(), currency="EUR", finance=[SEPA, "paypal"], **EVEN)
    day("sepa-alone", table=payees(), currency="EUR", finance=[SEPA], **EVEN)
    day("xero", fee_rate=0.1, finance=["xero"], **EVEN)
    day("quickbooks", fee_rate=0.1, finance=["quickbooks"], **EVEN)
    parts = [{name: {"max_rows": 6}} for name in ("paypal", "xero", "quickbooks")]
    parts.insert(0, {"sepa": SEPA["sepa"] | {"max_rows": 2}})
    day("several-parts", table=payees(), **EVEN, **BANKED | {"finance": parts})


def with_held(market, **settings):
    """w001, w010, w017 and w020 are hired, and missing from the payee table."""
    day(market, table=payees(unknown=(1, 10, 17, 20)), **EVEN, **BANKED, **settings)


def release(market, crash_after=None):
    change(market, table=payees(unknown=(17,)))
    call(market, "release", crash_after=crash_after)
    if crash_after:
        still_open[market] = ["release"]


def releases_and_corrections():
    with_held("held")
    with_held("held-released")
    release("held-released")
    day("corrected", fee_rate=0.1, **EVEN)
    correct("corrected")
    day("corrected-lottery")
    correct("corrected-lottery")
    day("corrected-within-budget", budget=400, max_payment=9, **EVEN)
    change("corrected-within-budget", priced(without=(0, 10)), max_payment=10)
    call("corrected-within-budget", *CORRECT)
    with_held("corrected-finance")
    correct("corrected-finance")
    with_held("corrected-after-release")
    release("corrected-after-release")
    correct("corrected-after-release")


def approved(market):
    with_held(market, approval=True)
    call(market, *still_open.pop(market))


def sign_offs():
    approved("approved")
    with_held("withdrawn-then-published", approval=True)
    correct("withdrawn-then-published")
    call("withdrawn-then-published", "run", "--approve", "2")
    del still_open["withdrawn-then-published"]
    day("waiting", approval=True)
    day("waiting-max-payment", budget=400, max_payment=9, approval=True)
    day("waiting-divisible", divisible=True, approval=True)
    day("waiting-prolific", currency="GBP", finance=["prolific"], approval=True, **EVEN)
    with_held("waiting-finance", approval=True)
    day("waiting-own-function", skilled(), approval=True, **OWN)
    approved("waiting-correction")
    correct("waiting-correction")
    still_open["waiting-correction"] = ["run", "--approve", "2"]


def misread_exports():
    one_vote = "".join(f'w{n},"1,{n * 10:03d}"\n' for n in range(30)) + 'x,"950,5"\n'
    footer = "w1,5\nw2,7\nAverage,6\nTotal (2 workers),12\n"
    commas = 'w1,5,"fr, de, es"\nw2,4,"de, fr"\nw3,3,"fr, de"\nw4,2,fr\n'
    for prefix, approval in ("", False), ("waiting-", True):
        shared = {"budget": 100, "approval": approval}
        yen = {"budget": 20000, "currency": "JPY"}
        day(f"{prefix}one-vote", f"worker_id,cost\n{one_vote}", **EVEN, **shared | yen)
        day(f"{prefix}footer", f"worker_id,cost\n{footer}", **EVEN, **shared)
        covers = f"worker_id,cost,covers\n{commas}"
        day(f"{prefix}covers-comma", covers, utility="coverage", **shared)


def crashes():
    day("crashed-after-claim-lottery", budget=400, max_payment=9, crash_after="claim.json")
    day("crashed-after-claim-greedy", skilled(), utility="coverage", crash_after="claim.json")
    with_held("crashed-after-claim", crash_after="claim.json")
    with_held("crashed-after-decisions", crash_after="decisions.parquet")
    with_held("crashed-after-signoff", approval=True)
    call("crashed-after-signoff", "run", "--approve", "1", crash_after="signoff.json")
    still_open["crashed-after-signoff"] = ["run"]
    with_held("crashed-after-payouts", crash_after="payouts/crashed")
    with_held("crashed-in-finance-files", crash_after="finance/sepa/")
    for name, key in ("claim", "r2/claim.json"), ("payouts", "payouts/crashed"):
        market = f"crashed-correction-after-{name}"
        with_held(market)
        correct(market, crash_after=key)
        still_open[market] = ["run"]
    with_held("crashed-after-withdrawal", approval=True)
    correct("crashed-after-withdrawal", crash_after="signoff.json")
    change("crashed-after-withdrawal", approval=False)
    still_open["crashed-after-withdrawal"] = CORRECT
    for name, key in ("after-claim", "release1/claim.json"), ("between-files", "finance/sepa/"):
        with_held(f"crashed-release-{name}")
        release(f"crashed-release-{name}", crash_after=key)


def statement(folder):
    dates = ["--from", DATE, "--to", DATE]
    assert main(["statement", "--config", "config.yaml", *dates, "--out", str(folder)]) == 0
    (folder / "statement.xlsx").unlink()


def files(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def finish_a_copy(site, copy):
    shutil.copytree(site, copy)
    with chdir(copy):
        for market, command in still_open.items():
            call(market, *command)
        for market in markets:
            call(market, "verify")
        statement(site / "statement/finished")
    for name in set(files(copy / "out")) - set(files(site / "out")):
        (site / "finished" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(copy / "out" / name, site / "finished" / name)


def write_archive(archive, scratch):
    assert FORMAT_VERSION == 1
    site = scratch / "site"
    write(site / "own_utility.py", OWN_UTILITY)
    write(site / "topics.csv", TOPICS)
    sys.path.insert(0, str(site))
    sys.dont_write_bytecode = True
    os.environ["LOGNAME"] = "operator"
    with chdir(site):
        mechanisms()
        finance()
        releases_and_corrections()
        sign_offs()
        misread_exports()
        crashes()
        write("open.json", json.dumps(still_open, indent=2) + "\n")
        statement(site / "statement/open")
    finish_a_copy(site, scratch / "copy")
    with zipfile.ZipFile(archive, "x", zipfile.ZIP_DEFLATED, compresslevel=9) as packed:
        for name in files(site):
            packed.write(site / name, name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_archive(Path(sys.argv[1]).resolve(), Path(scratch))
