"""Runs the scenario, prints each check, and exits with 1 unless all of them hold."""

import shutil
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

from budgetmech.demo.processes import interrupt_on_termination
from budgetmech.demo.s3_server import s3_server
from budgetmech.errors import BudgetmechError
from deploy.cluster import checks
from deploy.cluster.databases import require_programs
from deploy.cluster.scenario import CONFIG, MARKETS, Scenario, last_ticks
from deploy.cluster.services import cluster


def prove() -> bool:
    require_programs()
    started, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="budgetmech-cluster-"))
    print(f"Starting the cluster. Its logs are in {folder}", flush=True)
    try:
        with s3_server(folder / "s3") as s3, cluster(folder, CONFIG, s3) as services:
            scenario = Scenario(s3, last_ticks(3))
            scenario.upload()
            first, *_, last = scenario.dates
            print(f"Clearing {len(MARKETS)} markets from {first} to {last}", flush=True)
            scenario.run_nights(services)
            results = _report(checks.check_nights(scenario, services))
            print("Repairing the broken export, and backfilling every market", flush=True)
            scenario.repair(services)
            results += _report(checks.check_repair(scenario, services))
            print("Settling the work that was delivered", flush=True)
            scenario.settle(services)
            results += _report(checks.check_settlement(scenario))
            print("Settling a report that has grown", flush=True)
            scenario.settle_more(services)
            results += _report(checks.check_growth(scenario, services))
            print("Making a pay run", flush=True)
            scenario.pay(services)
            results += _report(checks.check_pay_run(scenario, services))
            results += _report(checks.check_end(scenario, services))
            print("Clearing a campaign's days at the same time", flush=True)
            scenario.start_campaign(services)
            results += _report(checks.check_campaign_shares(scenario))
            print("Settling work that turns up after its money was given away", flush=True)
            scenario.lapse_campaign(services)
            scenario.finish_campaign(services, accept_overspend=False)
            results += _report(checks.check_campaign_limit(scenario))
            scenario.finish_campaign(services, accept_overspend=True)
            results += _report(checks.check_campaign_end(scenario))
            tries = [task["try_number"] for task in services.api.tasks(order_by="id")]
    finally:
        shutil.rmtree(folder / "s3" / "data", ignore_errors=True)
    print(
        f"{sum(results)} of {len(results)} checks hold. {len(tries)} tasks, of which "
        f"{sum(count > 1 for count in tries)} were retried, in {time.monotonic() - started:.0f} s."
    )
    return all(results)


def _report(claims: Iterable[checks.Check]) -> list[bool]:
    results = []
    for claim, holds in claims:
        print(f"  {'ok    ' if holds else 'FAILED'}  {claim}", flush=True)
        results.append(holds)
    return results


if __name__ == "__main__":
    try:
        with interrupt_on_termination():
            sys.exit(0 if prove() else 1)
    except BudgetmechError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted")
