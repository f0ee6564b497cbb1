"""One seeded sequence, through the commands and through the DAGs, publishes the same files."""

import csv
import datetime as dt
import random

from budgetmech.cli.main import main
from tests.airflow.sites import DagSite

DATE, FRIDAY = dt.date(2026, 3, 2), dt.date(2026, 3, 6)
MARKET = {"budget": 50, "tasks_wanted": 6, "max_tasks": 2, "fee_rate": 0.1, "pay_run": "weekly"}
MARKET |= {"delivery": {"log": "log", "days": 3000}}
WEEKLY = {"every": "friday", "payees": "payees.csv", "finance": ["paypal", "xero"]}
WEEKLY |= {"approval": {"users": ["controller"]}}
APPROVE = {"weekly": [("controller", "Approve")]}
DAY = {"market": "labels", "business_date": str(DATE)}
RANGE = {"first_date": str(DATE), "last_date": str(DATE)}


def story(site, seed):
    """Yield each step as a DAG's name and form, with its command. The inputs change in between."""
    draw = random.Random(seed)
    costs = sorted(draw.sample(range(100, 500), 5))
    first, second, third, *_ = workers = draw.sample(["w1", "w2", "w3", "w4", "w5"], 5)
    payees = "worker_id,email\n" + "".join(f"{w},{w}@example.com\n" for w in workers)
    site.write("payees.csv", payees.encode())
    bids = "".join(f"{worker},{cost / 100}\n" for worker, cost in zip(workers, costs, strict=True))
    site.upload(f"worker_id,cost\n{bids}".encode(), date=DATE)
    yield "nightly", {"business_date": str(DATE)}, f"run --date {DATE}"

    header = "worker_id,task_id,done_at,status\n"
    rows = [f"{w},{w}-{n},2026-03-03 1{n}:00,accepted\n" for w in workers[:3] for n in range(3)]
    site.write("log/1.csv", "".join([header, *draw.sample(rows, len(rows))]).encode())
    yield "settle", RANGE, f"settle --date {DATE}"
    # The withdrawn task leaves its room to the worker's third.
    site.write("log/2.csv", f"{header}{first},{first}-0,2026-03-03 10:00,rejected\n".encode())
    yield "settle", RANGE | {"correction": "x"}, f"settle --date {DATE} --correct x"

    place, bonus = f"--market labels --date {DATE} --reason x", str(draw.randint(1, 300) / 100)
    form = DAY | {"reason": "x"}
    yield "void", form | {"workers": [second]}, f"void {place} --worker {second}"
    form |= {"worker": third, "amount": bonus}
    yield "adjust", form, f"adjust {place} --worker {third} --amount {bonus}"
    yield "pay", {"date": str(FRIDAY)}, f"pay --date {FRIDAY};pay --date {FRIDAY} --approve 1"

    (file,) = site.published("finance/paypal/").values()
    ids = {row[0].partition("@")[0]: row[3] for row in csv.reader(file.decode().splitlines())}
    site.write("results/1.csv", f"payout_id,status\n{ids[first]},returned\n".encode())
    site.write("payees.csv", payees.replace(f"{first}@", f"{first}@new.").encode())
    release = "release --pay-run weekly"
    yield "release", {"pay_run": "weekly"}, f"{release};{release} --approve 2"


def public(site):
    return {key: data for key, data in site.published().items() if not key.startswith("audit/")}


def test_the_commands_and_the_dags_publish_the_same(airflow, tmp_path):
    keys = {"results": "results", "pay_runs": {"weekly": WEEKLY}}
    by_hand, by_dags = (DagSite(str(tmp_path / n), {"labels": MARKET}, **keys) for n in "ab")
    steps = zip(story(by_hand, 26), story(by_dags, 26), strict=True)
    for (name, form, commands), _ in steps:
        for line in commands.split(";"):
            assert main([*line.split(), "--config", by_hand.location]) == 0, line
        # Whoever is not listed is asked again, and then the approver answers.
        answers = {"weekly": [("intern", "Approve")] * (name == "release") + APPROVE["weekly"]}
        run = airflow.run(f"budgetmech_{name}", by_dags, conf=form, answers=answers)
        assert run.state == "success", run.log
        assert public(by_dags) == public(by_hand), name
    assert "intern is not in approval.users" in run.log
    assert len(by_dags.published("finance/paypal/")) == 2
    assert by_dags.payout_files("labels")[-2:] == [
        f"{DATE}/r1-settlement3.csv",
        f"{DATE}/r1-void4.csv",
    ]
    before = by_dags.published()
    by_dags.delete(f"out/hires/labels/{DATE}/r1.csv")
    assert airflow.run("budgetmech_repair", by_dags).state == "success"
    assert by_dags.published() == before
