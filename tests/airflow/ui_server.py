"""A real API server on loopback, under a `base_url` prefix, and ways to read its pages."""

import html
import json
import os
import re
import shutil
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from unittest.mock import patch

import httpx
from playwright.sync_api import expect, sync_playwright

from budgetmech.demo.processes import LOOPBACK, free_ports, running, wait_until_ready
from tests.airflow import inside
from tests.clearing_files.report.test_browser import QUIET
from tests.ledger.proxy import faulty_proxy

PASSWORD = "test"
_USERS = ("finance", "outsider")


@dataclass
class Server:
    """Its S3 requests pass a proxy, which notes them in `reads` and fails those with `refused`."""

    base: str
    reads: list = field(default_factory=list)
    refused: str | None = None
    tokens: dict = field(default_factory=dict)
    http: httpx.Client = field(default_factory=lambda: httpx.Client(trust_env=False, timeout=120))

    def get(self, path, user="finance"):
        headers = {"Authorization": f"Bearer {self.tokens.get(user, user)}"} if user else {}
        return self.http.get(f"{self.base}/budgetmech/{path}", headers=headers)

    def watch(self, request):
        self.reads.append(request.path)
        return 503 if self.refused and self.refused in request.path else None

    def log_in(self):
        with suppress(httpx.TransportError):
            for user in _USERS:
                form = {"username": user, "password": PASSWORD}
                reply = self.http.post(f"{self.base}/auth/token", json=form)
                self.tokens[user] = reply.json()["access_token"]
        return len(self.tokens) == len(_USERS)


@contextmanager
def api_server(airflow, s3, site, folder):
    """It shares the database of the tests' Airflow process, and finds its connection there."""
    (port,) = free_ports(1)
    server = Server(f"http://{LOOPBACK}:{port}/prefix")
    passwords, log = folder / "passwords.json", folder / "api-server.log"
    passwords.write_text(json.dumps(dict.fromkeys(_USERS, PASSWORD)))
    environment = {
        **airflow.local.environment,
        "AIRFLOW__API__BASE_URL": server.base,
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__CORE__AUTH_MANAGER": "tests.airflow.ui_auth.OutsiderAuthManager",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(passwords),
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": ",".join(f"{user}:viewer" for user in _USERS),
        "BUDGETMECH_AWS_CONN_ID": "pages",
        "BUDGETMECH_CONFIG": site.location,
        "PYTHONPATH": str(Path(__file__).resolve().parents[2]),
    }
    command = airflow.local.command("api-server", "--apps", "core")
    with ExitStack() as stack:
        stack.enter_context(server.http)
        with patch.dict(os.environ, s3.environment()):  # the proxy takes its dummy key from there
            proxy = stack.enter_context(faulty_proxy(s3.endpoint, server.watch))
        airflow.call(_add_connection, replace(s3, endpoint=proxy))
        process = stack.enter_context(running(command, log, environment))
        wait_until_ready(server.log_in, process, log, seconds=300)
        yield server


def _add_connection(s3):
    extra = {"endpoint_url": s3.endpoint, "region_name": "us-east-1"}
    connection = {"conn_type": "aws", "login": "test", "password": "test", "extra": extra}
    with patch.dict(os.environ):
        inside.command("connections", "add", "pages", "--conn-json", json.dumps(connection))


@contextmanager
def browser_page():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_context(color_scheme="null").new_page()
        page.context.set_default_timeout(60_000)
        yield page


def log_in(page):
    """Start from one of our pages, which refuses a visitor who is not logged in."""
    page.get_by_role("link", name="Log in to Airflow").click()
    page.locator("[name=username]").fill("finance")
    page.locator("[name=password]").fill(PASSWORD)
    page.locator("[type=submit]").click()


def text_of(markup):
    return " ".join(
        html.unescape(
            re.sub(r"(?s)<style>.*?</style>|<script>.*?</script>|<.*?>", " ", markup)
        ).split()
    )


def day_rows(page):
    """Return the other cells' text of the overview's table, by market and date."""
    rows = page.partition('<table class="days">')[2].split("<tr")[2:]
    cells = ([text_of(cell) for cell in re.findall(r"(?s)<td.*?</td>", row)] for row in rows)
    return {(market, date): rest for date, market, *rest in cells}


def offered_keys(page):
    return set(re.findall(r'href="/prefix/budgetmech/files/(.*?)"', page))


def section(page, name):
    return text_of(_markup_of(page, name))


def commands(page, name):
    found = re.findall(r'<code class="command">(.*?)</code>', _markup_of(page, name))
    return list(map(html.unescape, found))


def _markup_of(page, name):
    return page.partition(f'<section id="{name}">')[2].partition("</section>")[0]
