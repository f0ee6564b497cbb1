"""Writes `format-3.zip`, beside this file, from synthetic bids, work and payees.

Run it with the Python of an installation of commit 7318023. The archive stands for what users have
stored, so never replace it. It has `config.yaml`, the inputs and `out/`, for two weeks in which:

- The pay run `weekly` paid once, with a void, a bounce, a dispute and a release, and has a draft
  that waits.
- `labels` has a log, `studio` one of Label Studio, `essays` dated reports, `languages` topics and
  `panel` a coverage clock.
"""

import csv
import datetime as dt
import json
import os
import tempfile
import zipfile
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

from budgetmech import __version__
from budgetmech.cli.main import main
from budgetmech.config.loading import Config

ARCHIVE = Path(__file__).resolve().with_name("format-3.zip")
CONFIG = """\
bids: bids
deliveries: reports
results: results
output: out
pay_runs:
  weekly: {every: friday, minimum: 2, payees: payees.csv, finance: [paypal, xero], approval: true}
markets:
  labels:
    {budget: 40, tasks_wanted: 30, max_tasks: 10, fee_rate: 0.1, trial_tasks: 8, offers: true,
     workers: workers.csv, delivery: {log: logs/labels, days: 30}, pay_run: weekly}
  studio:
    {budget: 40, tasks_wanted: 6, max_tasks: 3, pay_run: weekly,
     delivery: {log: logs/studio, tool: label-studio, days: 30}}
  essays: {budget: 40, tasks_wanted: 4, max_tasks: 2, delivery: {days: 3000}, pay_run: weekly}
  languages: {budget: 20, utility: assignment, topics: topics.csv, max_tasks: 5, pay_run: weekly}
  panel: {budget: 3, utility: coverage, mechanism: clock, payees: payees.csv, finance: [paypal]}
"""
WORKERS = [str(number) for number in range(1, 9)]
TOPICS = ["de", "fr", "ja"]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def call(line, code=0):
    assert main([*line.split(), "--config", "config.yaml"]) == code, line


def payees(moved=()):
    rows = (f"{w},w{w}@{'new.' * (w in moved)}example.com\n" for w in WORKERS)
    write("payees.csv", "worker_id,email\n" + "".join(rows))


def hire(date):
    for market in "labels", "studio", "essays", "languages", "panel":
        rows = (
            f"{w},0.{30 + 7 * n},{TOPICS[n % 3]};{TOPICS[n * n % 2]}\n"
            for n, w in enumerate(WORKERS)
        )
        write(f"bids/{market}/{date}/bids.csv", "worker_id,cost,covers\n" + "".join(rows))
    call(f"run --date {date}")


def work(date, first):
    """Workers 1 to 3 work the day after. Every fifth task is rejected, and one awaits review."""
    done = f"{date + dt.timedelta(1)}T10:00:00Z"
    tasks = [(first + n, WORKERS[n % 3]) for n in range(15)]
    statuses = ["submitted", *(["accepted"] * 4 + ["rejected"]) * 3]
    rows = (f"{w},t{id_},{done},{s}\n" for (id_, w), s in zip(tasks, statuses, strict=False))
    write(f"logs/labels/{date}.csv", "worker_id,task_id,done_at,status\n" + "".join(rows))
    note = {"result": [{"value": 1}], "created_at": done, "updated_at": done}
    note |= {"was_cancelled": False, "last_action": "accepted"}
    export = [
        {"id": id_, "data": {}, "annotations": [note | {"id": 900 + id_, "completed_by": int(w)}]}
        for id_, w in tasks[:5]
    ]
    # The same user annotates the first task twice. This release pays both.
    export[0]["annotations"].append(note | {"id": 5000 + first, "completed_by": 1})
    write(f"logs/studio/{date}.json", json.dumps(export))
    write(f"reports/essays/{date}/work.csv", f"worker_id,task_id\n1,e{first}\n2,f{first}\n")
    call(f"settle --date 2026-03-02 --to {date}")


def two_weeks():
    write("config.yaml", CONFIG)
    write("workers.csv", "worker_id,blocked\n8,fraud\n")
    write("topics.csv", "topic,demand\nde,6\nfr,4\nja,3\n")
    Path("results").mkdir()
    payees()
    for number in 2, 3:
        hire(date := dt.date(2026, 3, number))
        work(date, 100 * number)
    call("void --date 2026-03-03 --market labels --worker 3 --reason copied")
    call("pay --date 2026-03-06")
    call("pay --date 2026-03-06 --approve 1")
    (file,) = Path("out/finance/paypal/weekly").glob("*/*")
    first, second, third = (row[3] for row in list(csv.reader(file.read_text().splitlines()))[:3])
    write("results/1.csv", f"payout_id,status\n{first},returned\n{second},returned\n{third},paid\n")
    write("results/2.csv", f"payout_id,status\n{second},paid\n")
    call("pay --date 2026-03-06", code=3)
    payees(moved=["1"])
    call("release --pay-run weekly")
    for number in range(4, 10):
        hire(date := dt.date(2026, 3, number))
    work(date, 900)
    call("pay --date 2026-03-13")
    call("verify --date 2026-03-02 --to 2026-03-09")


if __name__ == "__main__":
    assert __version__ == "0.3.0"
    os.environ["LOGNAME"] = "operator"
    today = patch.object(Config, "today", lambda _: dt.date(2026, 3, 13))
    with tempfile.TemporaryDirectory() as folder, chdir(folder), today:
        two_weeks()
        with zipfile.ZipFile(ARCHIVE, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as packed:
            for path in sorted(Path().rglob("*")):
                if path.is_file():
                    packed.write(path)
