"""Takes a campaign through the last two whole weeks: the DAGs, the server, mail and a pay run."""

import csv
import datetime as dt
import email
import email.policy
import json
import multiprocessing
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aiosmtpd.controller import Controller

from budgetmech.demo.local_airflow import local_airflow
from budgetmech.demo.processes import LOOPBACK, free_ports
from deploy.label_studio.buyer import Buyer, Check, cents
from deploy.label_studio.project import Project
from deploy.label_studio.server import LabelStudio

_DAYS, _REVIEW_DAYS, _TARGET, _BUDGET_CENTS = 14, 2, 140, 4000
_TODAY = dt.datetime.now(dt.UTC).date()
# The last Friday that leaves time for the last day's work to be accepted by today.
_LATEST = _TODAY - dt.timedelta(_DAYS + _REVIEW_DAYS)
_FIRST = _LATEST - dt.timedelta((_LATEST.weekday() - 4) % 7)
# The numbers of the days on which something goes wrong.
_INTRUSION, _NO_SHOWS, _REJECTION, _DELETION, _BAD_TOKEN = 2, (3, 4), 5, 8, 10


@dataclass
class Inboxes:
    """What the mail server has received: each subject and body, by address."""

    bodies: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    async def handle_DATA(self, _: Any, __: Any, envelope: Any) -> str:  # noqa: N802
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.bodies[envelope.rcpt_tos[0]].append(f"{message['Subject']}\n{message.get_content()}")
        return "250 OK"


@dataclass
class Crowd:
    """Synthetic workers, who know only what their mail says. `earned` is their own count, in cents.

    The first of them is the cheapest, and sometimes does not show up.
    """

    project: Project
    inboxes: Inboxes
    workers: list[str]
    intruder: str
    earned: Counter[str] = field(default_factory=Counter)
    labelled: list[int] = field(default_factory=list)
    undone: list[int] = field(default_factory=list)
    wrong_tabs: int = 0
    _tabs: set[str] = field(default_factory=set)

    def bids(self, number: int) -> str:
        """Return a day's bids, which differ from day to day."""
        rows = (
            f"{worker},0.{10 + 3 * place + (number * (place + 1)) % 3}\n"
            for place, worker in enumerate(self.workers)
        )
        return "worker_id,cost\n" + "".join(rows)

    def work(self, number: int, on: dt.date) -> list[tuple[str, int, int]]:
        """Do the new offers. Return each annotation's worker, id and price."""
        made = []
        for worker in self.workers:
            for body in self.inboxes.bodies[f"{worker}@example.com"]:
                link = re.search(r"\?tab=([0-9]+)", body)
                if link and link[1] not in self._tabs:
                    self._tabs.add(link[1])
                    made += self._do_offer(number, on, worker, body, int(link[1]))
        return made

    def _do_offer(
        self, number: int, on: dt.date, worker: str, offer: str, tab: int
    ) -> list[tuple[str, int, int]]:
        terms = re.search(r"([0-9]+) tasks? at ([0-9.]+) USD", offer)
        assert terms is not None, offer
        tasks, price, made = self.project.tasks_of(tab), cents(terms[2]), []
        self.wrong_tabs += len(tasks) != int(terms[1])
        if number in _NO_SHOWS and worker == self.workers[0]:
            self.undone += tasks
            return []
        if number == _INTRUSION and worker == self.workers[0]:
            for stranger in self.intruder, self.workers[1]:
                self.project.annotate(stranger, tasks[0], on)
        for task in tasks:
            # Label All Tasks passes over a task that somebody else has labelled.
            task = task if number == _INTRUSION else self.project.next_task(worker, tab)
            made.append((worker, self.project.annotate(worker, task, on), price))
            self.earned[worker] += price
            self.labelled.append(task)
        return made


def check_campaign(server: LabelStudio, buyer: Buyer) -> Iterator[Check]:
    """Play the two weeks. The buyer only saves the bids, reviews, and uploads the payment files."""
    project, inboxes, (port,) = Project(server), Inboxes(), free_ports(1)
    project.add_tasks(2 * _TARGET)
    *workers, intruder = (project.add_user(f"user{number}") for number in range(6))
    crowd = Crowd(project, inboxes, workers, intruder)
    _configure(buyer, project, workers)
    smtp = f"smtp://{LOOPBACK}:{port}"
    airflow = local_airflow(buyer.folder / "airflow", buyer.config)
    airflow.run("db", "migrate")
    log, states = airflow.home / "dags.log", list[str]()
    with ExitStack() as stack:
        mail_server = Controller(inboxes, LOOPBACK, port, server_hostname=LOOPBACK)
        mail_server.start()
        stack.callback(mail_server.stop)
        # One process runs every DAG, since Airflow is slow to start.
        pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))

        def run(name: str, on: dt.date, token: str = buyer.token, **form: str) -> str:
            connection = json.dumps({"conn_type": "label_studio", "password": token})
            variables = {"AIRFLOW_CONN_LABEL_STUDIO_DEFAULT": connection}
            variables |= {"AIRFLOW_CONN_SMTP_DEFAULT": smtp, **airflow.environment}
            return pool.submit(_run_dag, f"budgetmech_{name}", on, form, variables, log).result()

        for number in range(_DAYS + 1):
            date, today = (_FIRST + dt.timedelta(number + later) for later in (0, 1))
            buyer.write(f"bids/labels/{date}/bids.csv", crowd.bids(number))
            if number == _BAD_TOKEN:
                has_failed = run("nightly", today, "no-longer-valid") == "failed"
                is_cleared = any(buyer.rows(f"hires/labels/{date}/r1.csv"))
                yield (
                    "a bad token fails the night's run, and not its auction",
                    has_failed and is_cleared,
                )
            states.append(run("nightly", today))
            made = crowd.work(number, today)
            if number == _REJECTION:
                worker, annotation, price = made[0]
                review = f"annotation_id,status,reason\n{annotation},rejected,The tone is wrong\n"
                buyer.write("log/review.csv", review)
                crowd.earned[worker] -= price
            if number == _DELETION - 1:
                deleted = made[0][1]
            if number == _DELETION:
                server.call(f"/api/annotations/{deleted}/", method="DELETE")
            if today.weekday() == 4 or number == _DAYS:
                states.append(
                    run("pay", today, **({"date": str(today)} if number == _DAYS else {}))
                )
                for file in (buyer.folder / f"out/finance/paypal/weekly/{today}").glob("*"):
                    states.append(run("reconcile", today, file=file.name, status="uploaded"))
            print(f"          {today}: {len(made)} labels", flush=True)
        states.append(run("mail", today))
    yield f"the other {len(states)} DAG runs succeed", set(states) == {"success"}
    yield from _check_the_end(buyer, crowd, deleted)


def _check_the_end(buyer: Buyer, crowd: Crowd, deleted: int) -> Iterator[Check]:
    sent, bodies = Counter[str](), crowd.inboxes.bodies
    for file in buyer.folder.glob("out/finance/paypal/weekly/*/*"):
        for address, amount, *_ in csv.reader(file.read_text().splitlines()):
            sent[address.partition("@")[0]] += cents(amount)
    for worker in crowd.workers:
        claim = f"worker {worker} counted {crowd.earned[worker] / 100:.2f}"
        yield f"{claim}, and is sent {sent[worker] / 100:.2f}", sent[worker] == crowd.earned[worker]
    unpaid = buyer.rows("audit/labels/log/lists/*unpaid.csv")
    strangers = {row["worker_id"] for row in unpaid if "not handed out" in row["reason"]}
    is_listed = strangers == {crowd.intruder, crowd.workers[1]} and crowd.intruder not in sent
    yield (
        "work on another's task is listed and not paid, be it a hire's or an intruder's",
        is_listed,
    )
    yield "each tab shows as many tasks as its offer has", not crowd.wrong_tabs
    is_redone = bool(crowd.undone) and set(crowd.undone) <= set(crowd.labelled)
    yield f"the no-show's {len(set(crowd.undone))} tasks are handed out again, and done", is_redone
    accepted = len(crowd.labelled) - 1
    claim = f"{accepted} of {_TARGET} tasks are accepted, for {sent.total() / 100:.2f}"
    yield claim, 0.95 * _TARGET <= accepted <= _TARGET and sent.total() <= _BUDGET_CENTS
    lists = buyer.rows("audit/labels/hand-out/files/*deleted.csv")
    is_listed = [row["annotation_id"] for row in lists] == [str(deleted)]
    yield "the deleted annotation is listed for review", is_listed
    told = [address for address, own in bodies.items() if "The tone is wrong" in "".join(own)]
    yield "one worker is told why their label was rejected", len(told) == 1
    are_told = all("Your payment of" in "".join(bodies[f"{worker}@example.com"]) for worker in sent)
    yield "each worker who is paid is told so", are_told
    last = _FIRST + dt.timedelta(_DAYS - 1)
    yield "`verify` passes", not buyer.attempt("verify", "--date", _FIRST, "--to", last).returncode
    files = (path for path in buyer.folder.rglob("*") if path.is_file())
    is_secret = not any(buyer.token.encode() in path.read_bytes() for path in files)
    yield "the token is in no log and no stored file", is_secret


def _configure(buyer: Buyer, project: Project, workers: list[str]) -> None:
    table = "worker_id,email\n" + "".join(f"{worker},{worker}@example.com\n" for worker in workers)
    buyer.write("workers.csv", table)
    last = _FIRST + dt.timedelta(_DAYS - 1)
    campaign = {"budget": _BUDGET_CENTS // 100, "tasks": _TARGET}
    market = {
        "campaign": campaign | {"from": str(_FIRST), "until": str(last)},
        "max_tasks": 5,
        "workers": "workers.csv",
        "delivery": {
            "log": "log",
            "tool": "label-studio",
            "replace": True,
            "accept_after_days": _REVIEW_DAYS,
        },
        "label_studio": {"url": project.server.url, "project": project.id},
        "mail": {"from": "work@example.com"},
        "pay_run": "weekly",
    }
    weekly = {"every": "friday", "payees": "workers.csv", "finance": ["paypal"]}
    buyer.configure({"labels": market}, pay_runs={"weekly": weekly})


def _run_dag(
    dag_id: str, on: dt.date, form: dict[str, str], variables: Mapping[str, str], log: Path
) -> str:
    """Run a DAG to its end in this process, and return its state."""
    os.environ.clear()
    os.environ.update(variables)
    with log.open("ab") as file:
        for stream in 1, 2:
            os.dup2(file.fileno(), stream)
    from airflow.dag_processing.dagbag import DagBag

    tick = min(dt.datetime.combine(on, dt.time(10), dt.UTC), dt.datetime.now(dt.UTC))
    dag: Any = DagBag(variables["AIRFLOW__CORE__DAGS_FOLDER"]).dags[dag_id]
    return str(dag.test(logical_date=tick, run_conf=form).state)
