"""Twenty markets over three days: what is uploaded, and what goes wrong."""

import datetime as dt
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import yaml

from budgetmech.airflow.planning import business_date
from budgetmech.config.loading import Config, load_config
from budgetmech.demo.s3_server import BUCKET, S3Server
from budgetmech.demo.synthetic import additive_export, coverage_export
from budgetmech.errors import BudgetmechError
from budgetmech.ledger.book import DayBook
from budgetmech.storage.locations import Storage
from deploy.cluster.api import Json
from deploy.cluster.services import Cluster

CONFIG = f"s3://{BUCKET}/budgetmech.yaml"
NIGHTLY, BACKFILL, CONSUMER = "budgetmech_nightly", "budgetmech_backfill", "payouts_consumer"

# Each fault strikes the market of its name on the last day; `signed-off` needs approval on all.
MARKETS = ["killed", "late", "broken", "run-twice", "signed-off", "coverage"]
MARKETS += [f"plain-{number:02}" for number in range(20 - len(MARKETS))]

_SETTINGS: dict[str, Json] = {
    "late": {"marker": "_SUCCESS"},
    "signed-off": {"approval": {"users": ["admin"]}},
    "coverage": {"utility": "coverage", "columns": {"covers": "subjects"}},
}
# So many bids that there is time to kill the worker between the claim and the manifest.
_BIDS_OF_KILLED_DAY = 1_000_000
_HUNG_SECONDS = 3600


@dataclass
class Scenario:
    s3: S3Server
    ticks: list[dt.datetime]
    released_late_export: bool = False
    killed_worker: str | None = None
    claim_at_kill: Json | None = None
    killed_before_manifest: bool = False
    approvals: list[Json] = field(default_factory=list)

    @property
    def dates(self) -> list[dt.date]:
        return [business_date(tick, dt.UTC) for tick in self.ticks]

    @property
    def config(self) -> Config:
        return load_config(CONFIG, Storage(self.s3.client))

    def upload(self) -> None:
        common = {"budget": "2500.00", "columns": {"cost": "price", "utility": "accuracy"}}
        markets = {market: common | _SETTINGS.get(market, {}) for market in MARKETS}
        keys = {"bids": "bids", "output": "clearing", "markets": markets}
        self._put("budgetmech.yaml", yaml.safe_dump(keys, sort_keys=False).encode())
        for date in self.dates:
            for market in MARKETS:
                export = coverage_export if market == "coverage" else additive_export
                self._put(f"bids/{market}/{date}/bids.csv", export(market, date))
        for date in self.dates[:-1]:
            self._put(f"bids/late/{date}/_SUCCESS", b"")
        last = self.dates[-1]
        self._put(f"bids/broken/{last}/bids.csv", b"worker_id,price,accuracy\nw1,-4.00,0.9\n")
        large = additive_export("killed", last, _BIDS_OF_KILLED_DAY)
        self._put(f"bids/killed/{last}/bids.csv", large)

    def run_nights(self, cluster: Cluster) -> None:
        """The scheduler runs the last tick, Airflow's backfill the two before, and a person one."""
        for dag_id in CONSUMER, NIGHTLY, BACKFILL:
            cluster.api.unpause(dag_id)
        _wait(lambda: self._kill_worker_mid_task(cluster), seconds=0.5)
        span = ("--from-date", self.ticks[0].isoformat(), "--to-date", self.ticks[1].isoformat())
        cluster.api.trigger(
            NIGHTLY, {"business_date": str(self.dates[-1]), "markets": ["run-twice"]}
        )
        cluster.airflow.run("backfill", "create", "--dag-id", NIGHTLY, *span)
        _wait(lambda: self._attend_to_nights(cluster))

    def repair(self, cluster: Cluster) -> None:
        """Replace the broken export, and backfill every market over all the days."""
        first, last = self.dates[0], self.dates[-1]
        self._put(f"bids/broken/{last}/bids.csv", additive_export("broken", last))
        cluster.api.trigger(BACKFILL, {"first_date": str(first), "last_date": str(last)})
        _wait(lambda: _have_ended(cluster, BACKFILL))
        _wait(lambda: _is_consumer_idle(cluster))

    def _kill_worker_mid_task(self, cluster: Cluster) -> bool:
        book = DayBook(self.config.output, "killed", self.dates[-1])
        running = cluster.api.tasks(state="running", task_id="market.clear", map_index=0)
        if not running:
            return bool(book.manifests())  # too late, and the checks will say so
        worker = cluster.component_of(running[0]["pid"])
        _wait(lambda: bool(book.claims()), seconds=0.01)
        cluster.kill(worker)
        self.killed_worker, self.claim_at_kill = worker, book.claims()[0]
        self.killed_before_manifest = not book.manifests()
        print(f"Killed {worker} while it published", flush=True)
        cluster.start(worker)  # as the restart policy in docker-compose.yml would
        return True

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


def _have_ended(cluster: Cluster, dag_id: str) -> bool:
    return all(run["state"] in ("success", "failed") for run in cluster.api.runs(dag_id))


def _is_consumer_idle(cluster: Cluster) -> bool:
    time.sleep(10)  # a queued event becomes a run on the scheduler's next loop
    return _have_ended(cluster, CONSUMER)


def _wait(is_done: Callable[[], bool], seconds: float = 10) -> None:
    deadline = time.monotonic() + _HUNG_SECONDS
    while not is_done():
        if time.monotonic() > deadline:
            raise BudgetmechError("The cluster did not get there within an hour. See its logs.")
        time.sleep(seconds)
