"""A synthetic month that ends today: two markets in a weekly pay run, and a payer who is behind."""

import csv
import io
import os
import random
from pathlib import Path
from unittest.mock import patch

import yaml

from budgetmech.config.loading import Config
from budgetmech.config.schema import WEEKDAYS
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.reconciling import mark_file, reconcile
from budgetmech.ledger.records.entries import Author
from tests.airflow.sites import on_s3
from tests.airflow.ui_ledger import TODAY, ago
from tests.finance.readers import table
from tests.sites import Site

RUN, DAYS = "weekly", 29
# The first has no payee. The second bids lowest, and hardly delivers.
MARKUP, IDLER = "<b>ada</b> & 'co'", "<img src=x>/?#"
if os.environ.get("BUDGETMECH_SCREENSHOTS"):  # the manual's picture has ordinary ids
    MARKUP, IDLER = "w028", "w029"
WORKERS = [MARKUP, IDLER, *(f"w{number:03}" for number in range(28))]
TOPICS = ("<img src=x>", "interviews")
BOUNCED, DISPUTED = "w001", "w002"
SIGNED = ("approved", "rejected")


def write_month(folder):
    """The runs of 21 and 14 days ago are answered, the next is to upload, and today's to sign."""
    site, chance = Site(str(folder), folder / "config.yaml"), random.Random(1)
    configure(site)
    write_payees(site, {worker: f"payee{n}" for n, worker in enumerate(WORKERS) if n})
    costs = {worker: chance.uniform(0.04, 0.12) for worker in WORKERS}
    costs |= dict.fromkeys((MARKUP, IDLER, BOUNCED, DISPUTED), 0.03)
    for days in range(DAYS - 1, -1, -1):
        with patch.object(Config, "today", lambda _, days=days: ago(days)):
            if days:
                hire(site, chance, costs, ago(days))
            if days + 2 < DAYS:
                deliver(site, chance, ago(days + 2))
            if days % 7 == 0 and days < 28:
                pay(site.config, RUN, ago(days), author=Author("airflow"))
                follow_up(site, days)
    return site


def configure(site):
    start = str(ago(DAYS - 1))
    market = {"pay_run": RUN, "max_tasks": 60, "mechanism": "proportional-share"}
    keys = {name: f"{site.root}/{folder}" for name, folder in (("bids", "in"), ("output", "out"))}
    keys["deliveries"] = f"{site.root}/work"
    keys["pay_runs"] = {
        RUN: {
            "every": WEEKDAYS[TODAY.weekday()],
            "minimum": 10,
            "approval": True,
            "payees": f"{site.root}/payees.csv",
            "finance": ["paypal", "xero"],
        }
    }
    closed = [name for name in WEEKDAYS if name not in ("monday", "thursday")]
    keys["markets"] = {
        "image-labels": market | {"budget": {start: 70}, "delivery": {"days": 7}, "offers": True},
        "transcripts": market
        | {
            "budget": {start: 40},
            "closed": closed,
            "delivery": {"log": f"{site.root}/log", "days": 2},
        },
    }
    site.config_path.write_text(yaml.safe_dump(keys))


def as_csv(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header.split(","), *rows])
    return text.getvalue().encode()


def write_payees(site, names):
    rows = ((worker, f"{name}@example.com") for worker, name in names.items())
    site.write("payees.csv", as_csv("worker_id,email", rows))


def hire(site, chance, costs, date):
    for name, market in site.config.markets.items():
        if market.is_open(date):
            bidders = [w for n, w in enumerate(WORKERS) if n < 5 or chance.random() < 0.7]
            bids = ((w, f"{costs[w] * chance.uniform(0.9, 1.3):.2f}") for w in bidders)
            site.upload(as_csv("worker_id,cost", bids), market=name, date=date)
            site.run(date, name)
            if name == "transcripts":
                write_log(site, date)


def write_log(site, date):
    """Every hire hands in 50 tasks, and three more tasks cannot be paid."""
    hires = [each["worker_id"] for each in site.rows(f"hires/transcripts/{date}/r1.csv")]
    rows = [(w, f"{date}/{n}", 50, "accepted", TOPICS[n % 3 > 0]) for n, w in enumerate(hires)]
    rows += [
        ("visitor", f"<i>{date}</i>", 1, "accepted", ""),
        (MARKUP, f"{date}/a", 1, "submitted", ""),
        (IDLER, f"{date}/b", 1, "rejected", ""),
    ]
    header = "worker_id,task_id,tasks,status,topic,done_at"
    site.write(f"log/{date}.csv", as_csv(header, ((*row, f"{date}T12:00:00Z") for row in rows)))
    assert site.cli("settle", "--market", "transcripts", date=date) == 0


def deliver(site, chance, date):
    shares = {worker: chance.uniform(0.75, 1) for worker in WORKERS} | {IDLER: 0.1}
    shares[chance.choice(WORKERS[5:])] = 0
    hires = site.rows(f"hires/image-labels/{date}/r1.csv")
    rows = ((h["worker_id"], int(float(h["allocation"]) * shares[h["worker_id"]])) for h in hires)
    site.report(as_csv("worker_id,tasks", rows), market="image-labels", date=date)
    site.settle(date, "image-labels")


def follow_up(site, days):
    if not days:
        return
    site.approve(date=ago(days), market=RUN)
    if days == 7:
        return
    ((key, data),) = site.published(f"finance/paypal/{RUN}/{ago(days)}/").items()
    mark_file(site.config, key, "uploaded", author=Author("treasurer"))
    ids = {row[0].partition("@")[0]: row[3] for row in table(data)}
    results = dict.fromkeys(ids.values(), ("paid", ""))
    if days == 14:
        results[ids[f"payee{WORKERS.index(BOUNCED)}"]] = "returned", ""
        results[ids[f"payee{WORKERS.index(DISPUTED)}"]] = "paid", "1.00"
    rows = ((id_, *result) for id_, result in results.items())
    site.write("results.csv", as_csv("payout_id,status,amount", rows))
    reconcile(site.config, [f"{site.root}/results.csv"], author=Author("treasurer"))


def on_s3_for_acting(month, s3, approver):
    """Copy the month to S3, with one approver, a `results` folder and two markets to sign off."""
    site = on_s3(s3, {})
    for path in Path(month.root).rglob("*"):
        if path.is_file():
            site.write(str(path.relative_to(month.root)), path.read_bytes())
    keys = yaml.safe_load(month.config_path.read_text().replace(month.root, site.root))
    approval = {"approval": {"users": [approver]}}
    keys["pay_runs"][RUN] |= approval
    signed = {"budget": {str(ago(1)): 300}, **approval}
    site.configure(keys.pop("markets") | dict.fromkeys(SIGNED, signed), results="results", **keys)
    return site
