"""A person answers in Airflow's own form, with a real scheduler, API server and triggerer."""

import json
import shutil
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import sync_playwright

from budgetmech.demo.local_airflow import local_airflow
from budgetmech.demo.processes import LOOPBACK, free_ports, running, wait_until_ready
from deploy.cluster.api import AirflowApi
from deploy.cluster.services import kill_with_descendants
from tests.airflow.sites import BUDGET, DagSite
from tests.airflow.webhook import webhook
from tests.clearing_files.report.test_browser import QUIET
from tests.sites import DATE

USER, PASSWORD = "controller", "test"
BACKFILL = "budgetmech_backfill"
# From Airflow 3.3, a request waits without the triggerer.
DEFERS = version("apache-airflow").startswith("3.2.")
WAITING = "deferred" if DEFERS else "awaiting_input"
COMPONENTS = [("api-server",), ("scheduler", "--skip-serve-logs")]
COMPONENTS += [("triggerer", "--skip-serve-logs")] if DEFERS else []

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")


@contextmanager
def whole_airflow(home, site, environment):
    (port,) = free_ports(1)
    base, passwords = f"http://{LOOPBACK}:{port}", home / "passwords.json"
    settings = {
        "AIRFLOW__API__BASE_URL": base,
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{base}/execution/",
        "AIRFLOW__CORE__PARALLELISM": "1",  # SQLite has one writer
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(passwords),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
        "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "120",
    }
    local = local_airflow(home, site.location, settings=settings | environment)
    passwords.write_text(json.dumps({USER: PASSWORD}))
    local.run("db", "migrate")
    local.run("dags", "reserialize")
    api = AirflowApi(base)

    def log_in():
        with suppress(httpx.TransportError):
            api.log_in(USER, PASSWORD)
            return True
        return False

    with ExitStack() as stack:
        processes = {}
        for name, *options in COMPONENTS:
            command, log = local.command(name, *options), home / f"{name}.log"
            processes[name] = stack.enter_context(running(command, log, local.environment))
            stack.callback(kill_with_descendants, processes[name])

        def wait_until(condition, name="scheduler"):
            wait_until_ready(condition, processes[name], home / f"{name}.log", seconds=400)

        wait_until(log_in, "api-server")
        yield SimpleNamespace(base=base, api=api, wait_until=wait_until)


@contextmanager
def logged_in_page(base):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1600, "height": 1200})
        page.set_default_timeout(120_000)
        page.goto(f"{base}/auth/login")
        page.locator("[name=username]").fill(USER)
        page.locator("[name=password]").fill(PASSWORD)
        page.locator("[type=submit]").click()
        page.wait_for_url(lambda url: "/auth/" not in url)
        yield page


def click(page, button):
    with page.expect_response(lambda reply: reply.request.method == "PATCH") as reply:
        page.get_by_role("button", name=button, exact=True).click()
    assert reply.value.ok


def test_approve_publishes_and_reject_records_its_reason_and_alerts(tmp_path):
    markets = {name: {**BUDGET, "approval": {"users": [USER]}} for name in ("approved", "rejected")}
    site = DagSite(str(tmp_path / "site"), markets)
    for market in markets:
        site.upload(market=market)

    with webhook() as hook, whole_airflow(tmp_path / "home", site, hook.environment) as airflow:

        def alerts(title):
            return [each["message"] for each in hook.alerts if title in each["title"]]

        def open_request(market):
            airflow.wait_until(lambda: alerts(f"{market} awaits approval"))
            airflow.wait_until(lambda: len(airflow.api.tasks(state=WAITING)) == len(markets))
            page.goto(alerts(f"{market} awaits approval")[0].splitlines()[-1])
            page.get_by_role("link", name=f"{market} {DATE} r1: report").wait_for()
            del markets[market]

        airflow.api.unpause(BACKFILL)
        airflow.api.trigger(BACKFILL, {"first_date": str(DATE), "last_date": str(DATE)})
        with logged_in_page(airflow.base) as page:
            open_request("approved")
            assert not site.published("payouts/")
            reason = page.locator("[name=element_reason]")
            assert reason.input_value() == ""
            click(page, "Approve")

            open_request("rejected")
            reason.fill("too expensive")
            click(page, "Reject")
        airflow.wait_until(lambda: site.payout_files("approved") and alerts("needs attention"))

    assert site.account(market="approved").clearing.approval.by == USER
    (rejection,) = site.account(market="rejected").steps[-1].rejections
    assert (rejection.by, rejection.reason) == (USER, "too expensive")
    assert not site.payout_files("rejected")
    assert alerts("rejected needs attention")[0].startswith(f"rejected {DATE}: rejected")
