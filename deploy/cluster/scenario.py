"""Twenty markets over three days: what is uploaded, and what goes wrong."""

import csv
import datetime as dt
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import yaml

from budgetmech.airflow.planning import business_date
from budgetmech.config.loading import Config, load_config
from budgetmech.demo.s3_server import BUCKET, S3Server
from budgetmech.ledger.records.keys import DayBook, RunBook
from budgetmech.storage.locations import Storage
from deploy.cluster.api import Json
from deploy.cluster.killing import SLOW_FORMATS, Kill, kill_while_paying
from deploy.cluster.services import Cluster
from deploy.cluster.waiting import wait
from deploy.synthetic import (
    additive_export,
    coverage_export,
    delivery_report,
    payee_table,
    task_export,
)

CONFIG = f"s3://{BUCKET}/budgetmech.yaml"
NIGHTLY, BACKFILL, SETTLE = "budgetmech_nightly", "budgetmech_backfill", "budgetmech_settle"
CAMPAIGN, CAMPAIGN_CENTS, CAMPAIGN_DAYS = "campaign", 1_200_000, 8
PAY, PAY_RUN = "budgetmech_pay", "daily"
CONSUMERS = {"hires": "hires_consumer", "payouts": "payouts_consumer"}

# Each fault strikes the market of its name on the last day; `signed-off` needs approval on all.
MARKETS = ["killed", "late", "broken", "run-twice", "signed-off", "coverage", "delivered"]
POOLED = ["pooled-a", "pooled-b"]  # one pay run pays both
MARKETS += POOLED
MARKETS += [f"plain-{number:02}" for number in range(20 - len(MARKETS))]

_PAYPAL = {"finance": ["paypal"], "payees": "payees.csv"}
_SETTINGS: dict[str, Json] = {
    "killed": {**_PAYPAL, "budget": "5000.00"},
    **{market: {"pay_run": PAY_RUN} for market in POOLED},
    "late": {"marker": "_SUCCESS"},
    "signed-off": {"approval": {"users": ["admin"]}},
    "coverage": {"utility": "coverage", "mechanism": "clock", "columns": {"covers": "subjects"}},
    "delivered": {
        **_PAYPAL,
        "max_tasks": 100,
        "tasks_wanted": 20000,
        "columns": {"cost": "price"},
        "delivery": {"where": {"status": "approved"}},
    },
}
_EXPORTS: dict[str, Callable[[str, dt.date], bytes]] = {
    "coverage": coverage_export,
    "delivered": task_export,
}


@dataclass
class Scenario:
    s3: S3Server
    ticks: list[dt.datetime]
    released_late_export: bool = False
    kills: dict[str, Kill] = field(default_factory=dict)
    approvals: list[Json] = field(default_factory=list)

    @property
    def dates(self) -> list[dt.date]:
        return [business_date(tick, dt.UTC) for tick in self.ticks]

    @property
    def config(self) -> Config:
        return load_config(CONFIG, Storage(self.s3.client))

    def book(self, market: str, date: dt.date | None = None) -> DayBook:
        """The default date is the last."""
        return DayBook(self.config.output, market, date or self.dates[-1])

    @cached_property
    def run_book(self) -> RunBook:
        """The pay run of the pay DAG's latest tick, which is at 14:00 UTC."""
        latest = dt.datetime.now(dt.UTC) - dt.timedelta(hours=14)
        return RunBook(self.config.output, PAY_RUN, latest.date())

    def upload(self) -> None:
        common: Json = {"budget": "2500.00", "columns": {"cost": "price", "utility": "accuracy"}}
        markets = {market: common | _SETTINGS.get(market, {}) for market in MARKETS}
        last = self.dates[-1]
        for market in "killed", "delivered":
            markets[market]["changes"] = {last: {"finance": SLOW_FORMATS}}
        keys: Json = {
            "bids": "bids",
            "deliveries": "work",
            "output": "clearing",
            "markets": markets,
        }
        run = {"every": "day", "finance": SLOW_FORMATS, "payees": "payees.csv"}
        keys["pay_runs"] = {PAY_RUN: run}
        self._put("payees.csv", payee_table())
        self._put("budgetmech.yaml", yaml.safe_dump(keys, sort_keys=False).encode())
        for date in self.dates:
            for market in MARKETS:
                export = _EXPORTS.get(market, additive_export)
                self._put(f"bids/{market}/{date}/bids.csv", export(market, date))
        for date in self.dates[:-1]:
            self._put(f"bids/late/{date}/_SUCCESS", b"")
        self._put(f"bids/broken/{last}/bids.csv", b"worker_id,price,accuracy\nw1,-4.00,0.9\n")

    def run_nights(self, cluster: Cluster) -> None:
        """The scheduler runs the last tick, Airflow's backfill the two before, and a person one."""
        for dag_id in *CONSUMERS.values(), NIGHTLY, BACKFILL:
            cluster.api.unpause(dag_id)
        self.kills["killed"] = kill_while_paying(cluster, "market.clear", self.book("killed"))
        span = ("--from-date", self.ticks[0].isoformat(), "--to-date", self.ticks[1].isoformat())
        cluster.api.trigger(
            NIGHTLY, {"business_date": str(self.dates[-1]), "markets": ["run-twice"]}
        )
        cluster.airflow.run("backfill", "create", "--dag-id", NIGHTLY, *span)
        wait(lambda: self._attend_to_nights(cluster))

    def repair(self, cluster: Cluster) -> None:
        """Replace the broken export, and backfill every market over all the days."""
        first, last = self.dates[0], self.dates[-1]
        self._put(f"bids/broken/{last}/bids.csv", additive_export("broken", last))
        cluster.api.trigger(BACKFILL, {"first_date": str(first), "last_date": str(last)})
        wait(lambda: _have_ended(cluster, BACKFILL))

    def settle(self, cluster: Cluster) -> None:
        """The first day gets no report. The scheduler's run settles the others."""
        for date in self.dates[1:]:
            self._report(date, progress=0.5)
        cluster.api.unpause(SETTLE)
        book = self.book("delivered")
        self.kills["delivered"] = kill_while_paying(cluster, "market.settle", book)
        wait(lambda: _have_ended(cluster, SETTLE))

    def settle_more(self, cluster: Cluster) -> None:
        """The last report grows, and two runs race for it: of all open days, and of a range."""
        first, last = self.dates[0], self.dates[-1]
        self._report(last, progress=0.9)
        cluster.api.trigger(SETTLE, {})
        cluster.api.trigger(SETTLE, {"first_date": str(first), "last_date": str(last)})
        wait(lambda: _have_ended(cluster, SETTLE))
        wait(lambda: _are_consumers_idle(cluster))

    def pay(self, cluster: Cluster) -> None:
        """The scheduler's run pays three days of two markets, and its worker is killed."""
        cluster.api.unpause(PAY)
        self.kills[PAY_RUN] = kill_while_paying(cluster, "run.pay", self.run_book)
        wait(lambda: _have_ended(cluster, PAY))

    @property
    def campaign_dates(self) -> list[dt.date]:
        return [self.dates[-1] - dt.timedelta(days) for days in reversed(range(CAMPAIGN_DAYS))]

    def start_campaign(self, cluster: Cluster) -> None:
        """Add a market. Seven runs clear its first six days at once: one for each, one for all."""
        first, second, *_, last = dates = self.campaign_dates
        keys = yaml.safe_load(Storage(self.s3.client).fetch(CONFIG).data)
        keys["markets"][CAMPAIGN] = {
            "campaign": {"budget": CAMPAIGN_CENTS // 100, "from": first, "until": last},
            "max_tasks": 100,
            "columns": {"cost": "price"},
            "delivery": {"log": "campaign-log", "days": 1},
            "finance": SLOW_FORMATS,
            "payees": "payees.csv",
            "changes": {second: {"finance": ["paypal"]}},
        }
        self._put("budgetmech.yaml", yaml.safe_dump(keys, sort_keys=False).encode())
        self._clear_campaign(cluster, dates[:-2])

    def lapse_campaign(self, cluster: Cluster) -> None:
        """Half of the work is settled, under a kill. The last two days then get what has lapsed."""
        dates = self.campaign_dates
        self._log_work("half.csv", dates[:-2], parts=2)
        cluster.api.trigger(SETTLE, _campaign_form(dates[:-2]))
        book = self.book(CAMPAIGN, dates[0])
        self.kills[CAMPAIGN] = kill_while_paying(cluster, "market.settle", book)
        wait(lambda: _have_ended(cluster, SETTLE))
        self._clear_campaign(cluster, dates[-2:])

    def finish_campaign(self, cluster: Cluster, *, accept_overspend: bool) -> None:
        """All the work turns up, and two runs race to settle it."""
        if not accept_overspend:
            self._log_work("all.csv", self.campaign_dates, parts=1)
        form = _campaign_form(self.campaign_dates) | {"accept_overspend": accept_overspend}
        for _ in range(2):
            cluster.api.trigger(SETTLE, form)
        wait(lambda: _have_ended(cluster, SETTLE))

    def _clear_campaign(self, cluster: Cluster, dates: list[dt.date]) -> None:
        for date in dates:
            self._put(f"bids/{CAMPAIGN}/{date}/bids.csv", task_export(CAMPAIGN, date))
        for some in (*([date] for date in reversed(dates)), dates):
            cluster.api.trigger(BACKFILL, _campaign_form(some))
        wait(lambda: _have_ended(cluster, BACKFILL))

    def _log_work(self, name: str, dates: list[dt.date], parts: int) -> None:
        """Log the first of so many `parts` of each hire's tasks, as done on the day of the hire."""
        rows = ["worker_id,task_id,hire_date,done_at"]
        for book in (self.book(CAMPAIGN, date) for date in dates):
            hire_list = book.require(book.folder(1).key("hires.csv")).decode()
            for hire in csv.DictReader(hire_list.splitlines()):
                worker, date = hire["worker_id"], book.date
                tasks = range(int(hire["allocation"]) // parts)
                rows += [f"{worker},{date}-{worker}-{n},{date},{date}T12:00:00Z" for n in tasks]
        self._put(f"campaign-log/{name}", "\n".join([*rows, ""]).encode())

    def _report(self, date: dt.date, progress: float) -> None:
        book = self.book("delivered", date)
        report = delivery_report(book.require(book.folder(1).key("hires.csv")), progress)
        self._put(f"work/delivered/{date}/report.csv", report)

    def _attend_to_nights(self, cluster: Cluster) -> bool:
        """Finish the late upload once it is waited for, and approve. Say if the runs are over."""
        for task in cluster.api.tasks(state=["deferred", "awaiting_input"]):
            if task["state"] == "deferred":
                self._put(f"bids/late/{self.dates[-1]}/_SUCCESS", b"")
                self.released_late_export = True
            else:
                time.sleep(10)  # the worker stores the link only after the request is out
                self.approvals.append({**task, "link": cluster.api.report_link(task)})
                cluster.api.approve(task)
        return _have_ended(cluster, NIGHTLY)

    def _put(self, key: str, data: bytes) -> None:
        self.s3.client().put_object(Bucket=BUCKET, Key=key, Body=data)


def last_ticks(count: int) -> list[dt.datetime]:
    """Return the latest ticks of the default schedule, oldest first."""
    now = dt.datetime.now(dt.UTC)
    today = now.replace(hour=10, minute=0, second=0, microsecond=0)
    latest = today if today <= now else today - dt.timedelta(days=1)
    return [latest - dt.timedelta(days) for days in reversed(range(count))]


def _campaign_form(dates: list[dt.date]) -> Json:
    return {"first_date": str(dates[0]), "last_date": str(dates[-1]), "markets": [CAMPAIGN]}


def _have_ended(cluster: Cluster, dag_id: str) -> bool:
    return all(run["state"] in ("success", "failed") for run in cluster.api.runs(dag_id))


def _are_consumers_idle(cluster: Cluster) -> bool:
    time.sleep(10)  # a queued event becomes a run on the scheduler's next loop
    return all(_have_ended(cluster, dag_id) for dag_id in CONSUMERS.values())
