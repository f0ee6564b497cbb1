"""The pages, in a real API server. One file, so that a parallel run starts one server."""

import contextlib
import datetime as dt
import os
import re
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from budgetmech import __version__
from budgetmech.actions.base import perform, quote
from budgetmech.actions.days import AdjustPay
from budgetmech.airflow.ui.configuration import current_config
from budgetmech.airflow.ui.finding import Finder, last_due_date
from budgetmech.cli.main import main
from budgetmech.common.sealed import seal
from budgetmech.config.schema import WEEKDAYS
from budgetmech.errors import InputError
from budgetmech.ledger.payments.reconciling import reconcile
from budgetmech.ledger.records.entries import Author
from budgetmech.queries.statement.publishing import publish_statement
from tests.airflow.ui_ledger import MARKETS, REASON, TODAY, ago, write_week
from tests.airflow.ui_month import BOUNCED, DISPUTED, IDLER, MARKUP, RUN, TOPICS, write_month
from tests.airflow.ui_server import (
    api_server,
    browser_page,
    commands,
    day_rows,
    log_in,
    offered_keys,
    section,
    text_of,
)
from tests.cli.payer import payer  # noqa: F401
from tests.finance.readers import pay
from tests.ledger.campaigns import Buyer
from tests.ledger.test_old_formats import old  # noqa: F401
from tests.sites import DATE, MARKET, Site

WEEK = "?from=2026-03-01&to=2026-03-07"
PAYOUTS = "payouts/labels/2026-03-02/r2.csv"
ROUTES = [WEEK, "days/labels/2026-03-01", "reports/labels/2026-03-01/1", f"files/{PAYOUTS}"]
ROUTES += ["markets/tasks", "workers?id=w001", "days/labels/2026-03-01/bids?id=w001"]


@pytest.fixture(scope="module")
def week(s3):
    return write_week(s3)


@pytest.fixture(scope="module")
def server(airflow, s3, week, tmp_path_factory):
    with api_server(airflow, s3, week, tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def show(week):
    """Give the server another configuration file, until the test ends."""
    yield lambda path: week.write("config.yaml", path.read_bytes())
    week.configure(MARKETS)


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    return write_month(tmp_path_factory.mktemp("month"))


@pytest.fixture
def own_month(month, show, tmp_path):
    """Show a copy of the month, which the test may change."""
    site = Site(str(tmp_path), tmp_path / "config.yaml")
    shutil.copytree(month.root, tmp_path, dirs_exist_ok=True)
    site.config_path.write_text(month.config_path.read_text().replace(month.root, site.root))
    show(site.config_path)
    return site


def with_absolute_output(site):
    """Return a copy of a site's configuration that finds its output from any folder."""
    text, copy = site.config_path.read_text(), site.config_path.with_name("shown.yaml")
    copy.write_text(text.replace("output: out", f"output: {site.root}/out"))
    return copy


def paid(site, *prefixes):
    """Add up payout files, which the overview never reads."""
    rows = [row for prefix in prefixes for row in site.rows(f"payouts/{prefix}")]
    return f"{sum(Decimal(row['amount']) + Decimal(row['fee']) for row in rows):,}"


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_needs_a_user_who_may_read_the_nightly_dag(server, route):
    other_dag = f"{route}{'&' if '?' in route else '?'}dag_id=budgetmech_backfill"
    server.reads.clear()
    assert server.get(route, user=None).status_code == 401
    assert server.get(route, user="not-a-token").status_code == 403
    assert server.get(route, user="outsider").status_code == 403
    assert server.get(other_dag, user="outsider").status_code == 403
    assert server.reads == []

    reply = server.get(route)
    assert (reply.status_code, reply.headers["Cache-Control"]) == (200, "no-store")
    assert reply.headers["Content-Security-Policy"].startswith("default-src 'none';")


def test_the_overview_gives_each_day_its_state(server):
    rows = day_rows(server.get(WEEK).text)
    states = {day: " ".join(re.findall(r"[A-Z][a-z]+", cells[0])) for day, cells in rows.items()}
    expected = {
        "labels": "Published,Corrected,Missing,Unfinished,Damaged,Damaged,Damaged",
        "signed": ",Published Awaiting,Awaiting,Published,Rejected,,Missing",
        "retired": "Published,Published",
    }
    assert states == {
        (market, f"2026-03-0{day}"): state
        for market, listed in expected.items()
        for day, state in enumerate(listed.split(","), 1)
        if state
    }
    waiting = day_rows(server.get(f"{WEEK}&state=awaiting-approval").text)
    assert list(waiting) == [("signed", "2026-03-03"), ("signed", "2026-03-02")]
    assert list(day_rows(server.get(f"{WEEK}&state=closed").text)) == [("signed", "2026-03-06")]
    assert day_rows(server.get("?from=2026-05-01&to=2026-05-09&market=scheduled").text) == {}
    future = day_rows(server.get("?to=2999-01-14&market=labels&state=not-due").text)
    assert list(future) == [("labels", f"2999-01-{day:02}") for day in range(14, 0, -1)]


def test_spending_is_what_the_payout_files_add_up_to_in_each_currency(server, week):
    page = server.get("?from=2026-03-01&to=2026-03-05").text
    dollars = paid(week, "labels/2026-03-01", "labels/2026-03-02", "retired/2026-03-01")
    held = sum(week.owed("finance/held/labels/2026-03-01/labels-2026-03-01-r1-release1").values())
    for line in (
        f"{dollars} USD of 750.00 USD",
        f"{paid(week, 'signed')} EUR of 400.00 EUR",
        f"{paid(week, 'retired/2026-03-02')} JPY of 9,000 JPY",
        f"{held} USD of it is held",
        "leave out 1 damaged day",
    ):
        assert line in text_of(page)
    corrected = day_rows(page)["labels", "2026-03-02"]
    assert corrected[2:4] == [f"{paid(week, 'labels/2026-03-02')} USD", "300.00 USD"]


def test_the_overview_offers_only_files_to_pay_from_that_no_provider_has_answered(server, week):
    page = server.get("?market=tasks").text
    (key,) = week.published(f"finance/paypal/tasks/{ago(20)}/")  # before the default 14 days
    assert {key for key in offered_keys(page) if "/recover/" not in key} == {key}
    payments, uploaded = section(page, "payments"), section(page, "uploaded")
    assert "Upload, once each 38.00 GBP" in payments
    assert (
        f"{ago(20)} : 38.00 GBP in 3 rows for PayPal, from settlement 1, published on" in payments
    )
    assert "Partly answered Do not pay it again. No answer yet for 1 row, 8.00 GBP." in uploaded
    assert "1 payment returned, 10.00 GBP" in uploaded
    assert str(ago(8)) not in payments + uploaded

    march = server.get("?from=2026-03-02&to=2026-03-02").text
    assert {key for key in offered_keys(march) if not re.search("/statement/|/recover/", key)} == {
        *week.published("finance/paypal/labels/2026-03-02/"),
        *week.published("payouts/signed/2026-03-02/"),
        *week.published("payouts/retired/2026-03-02/"),
    }
    assert "from 2026-03-02 to 2026-03-02. Check earlier days" in text_of(march)


def test_a_day_that_owes_nothing_more_still_shows_the_money_that_it_sends(server, week):
    (data,) = week.published("finance/paypal/labels/2026-03-01/labels-2026-03-01-r1-rel").values()
    amounts = [Decimal(line.split(",")[1]) for line in data.decode().splitlines()]
    page = server.get("days/labels/2026-03-01").text
    assert f"release 1 on {TODAY} PayPal {len(amounts)} {sum(amounts)} USD To upload" in text_of(
        page
    )
    assert "not in the payee table" in text_of(page)


def test_promises_and_open_money_are_shown(server):
    page = server.get(f"?market=tasks&from={ago(40)}").text
    assert "tasks 700.00 GBP 124.00 GBP 456.00 GBP 100.00 GBP 20.00 GBP" in text_of(page)
    budget_left_open_voided = ["100.00 GBP", "64.00 GBP", "44.00 GBP", "20.00 GBP"]
    assert day_rows(page)["tasks", str(ago(7))][3:7] == budget_left_open_voided
    for name, line in (
        ("sign", f"tasks, {ago(5)} : settlement 2 is awaiting approval."),
        ("sign", f"tasks, {ago(6)} : settlement 1 is out of date, and cannot be approved."),
        ("sign", "a payment to 'w002' has bounced."),
        ("sign", f"budgetmech settle --date {ago(5)} --market tasks --approve 2"),
        ("sign", f"Rejected by controller on {TODAY}: {REASON}"),
        ("payees", "Fix a payee 28.00 GBP"),
        ("payees", f"{ago(7)} : 6.00 GBP is held : not in the payee table. Fix the"),
        ("payees", "then release it. w002 10.00 GBP Paid by hand"),
        ("recover", f"{ago(7)} : 8.00 GBP was sent, and is no longer earned."),
    ):
        assert line in section(page, name)
    assert f"Lapsed 100.00 GBP not delivered by {ago(10)}" in text_of(
        server.get(f"days/tasks/{ago(40)}").text
    )


def test_a_days_history_says_who_did_what_and_why(server):
    text = text_of(server.get(f"days/tasks/{ago(7)}").text).partition("History")[2]
    places = [
        text.index(line)
        for line in (
            "treasurer Reconciliation 3 20.00 GBP confirmed as paid, 10.00 GBP returned.",
            "auditor Void 2 Cancels 20.00 GBP promised to w003. Reason: copied answers",
            "Settlement 1 22 of 50 tasks accepted.",
            "planner budgetmech_backfill manual_1 Clearing r1 Hires 5 workers for 100.00 GBP",
        )
    ]
    assert places == sorted(places)
    assert len(re.findall(rf"{TODAY} \d\d:\d\d", text)) == 4


def test_a_waiting_step_shows_its_warnings(server, week):
    page = text_of(server.get(f"days/tasks/{ago(5)}").text)
    (step,) = week.account(ago(5), "tasks").pending
    assert step.entry.warnings
    assert "settlement 2 is awaiting approval." in page
    assert all(f"Warning: {warning}" in page for warning in step.entry.warnings)


def test_a_statement_is_out_of_date_once_its_figures_are(server, show, folder_site):
    site = folder_site
    pay(site, 10, finance=[])
    publish_statement(site.config, "2026-03")
    show(site.config_path)
    (line,) = site.rows("payouts/")
    site.write("results.csv", f"payout_id,status\n{line['payout_id']},paid\n".encode())
    reconcile(site.config, [f"{site.root}/results.csv"])
    pages = [server.get(WEEK)]
    pay(site, 12, finance=[], date=dt.date(2026, 3, 20))
    pages.append(server.get(WEEK))
    publish_statement(site.config, "2026-03")
    pages.append(server.get(WEEK))
    assert ["Out of date" in page.text for page in pages] == [False, True, False]
    assert "Changed since: labels 2026-03-20." in text_of(pages[1].text)


def test_days_of_the_first_release_are_shown(server, show, old):  # noqa: F811
    old.edit("config.yaml", "output: out", f"output: {old.root}/out")
    show(old.root / "config.yaml")
    overview = server.get("?from=2026-03-01&to=2026-03-01")
    days = [server.get(f"days/{market}/2026-03-01") for market in old.markets]
    report = server.get("reports/waiting-own-function/2026-03-01/1")
    assert {reply.status_code for reply in (overview, report, *days)} == {200}
    assert len(day_rows(overview.text)) == len(old.markets)
    assert "Damaged" not in overview.text


def test_a_lone_payout_file_has_the_figures_that_its_rows_give(folder_site):
    folder_site.configure(fee_rate="0.2")
    folder_site.upload()
    folder_site.run()
    (payment,) = Finder(folder_site.config).day(MARKET, DATE).payments
    assert [payment.figures] == folder_site.account().payment_files


def test_a_second_visit_reads_only_the_records_that_changed(server, week):
    key = "audit/labels/2026-03-02/r1/manifest.json"
    manifest = week.config.output.read(key)
    server.get(WEEK)
    server.reads.clear()
    week.write(f"out/{key}", seal({"market": "labels", "date": "2026-03-02", "revision": 1}))
    damaged = day_rows(server.get(WEEK).text)["labels", "2026-03-02"]
    week.write(f"out/{key}", manifest)
    restored = day_rows(server.get(WEEK).text)["labels", "2026-03-02"]

    assert "Damaged" in damaged[0]
    assert "Corrected" in restored[0]
    days = {path.split("/audit/")[1][:17] for path in server.reads if "/audit/" in path}
    assert days == {f"labels/2026-03-0{day}" for day in (2, 5, 6)}  # damage is never remembered


def test_of_all_stored_files_only_those_that_a_manifest_publishes_are_served(server, week):
    stored = week.published()
    days = ("labels/2026-03-01", "labels/2026-03-02", "signed/2026-03-02", "signed/2026-03-03")
    days += (f"tasks/{ago(7)}", f"tasks/{ago(5)}")
    pages = [f"days/{day}" for day in days]
    keys = [key for key in stored if any(part in key for part in (*days, "statement/"))]
    public = {key for key in keys if not re.search(r"^audit/|\.json$|stray", key)}
    assert {key.split("/")[1] for key in public} >= {"paypal", "xero", "held", "statement"}
    offered = {key for key in offered_keys(server.get(WEEK).text) if "/statement/" in key}
    assert offered.union(*(offered_keys(server.get(page).text) for page in pages)) == public
    for key in keys:
        reply = server.get(f"files/{key}")
        assert reply.status_code == (200 if key in public else 404), key
        assert (reply.content == stored[key]) == (key in public)


def test_a_download_says_what_it_is_and_whether_it_holds_differences(server):
    batch = "labels-2026-03-02-r1-USD-1of1.csv"
    for key, name in (
        (PAYOUTS, "labels-2026-03-02-r2-payout-differences.csv"),
        ("payouts/signed/2026-03-04/r2.csv", "signed-2026-03-04-r2-payouts.csv"),
        (f"finance/xero/labels/2026-03-02/{batch}", f"xero-{batch}"),
    ):
        disposition = server.get(f"files/{key}").headers["Content-Disposition"]
        assert disposition == f'attachment; filename="{name}"'
    corrected = text_of(server.get("days/labels/2026-03-02").text)
    assert "only the differences" in corrected
    assert "Payout file (for the record; do not pay from it)" in corrected
    assert "Xero (1 of 1, for the books)" in corrected
    assert "differences" not in text_of(server.get("days/signed/2026-03-04").text)


def test_a_revision_awaiting_approval_has_a_report_but_no_payouts(server, week):
    report = server.get("reports/signed/2026-03-03/1")
    assert report.content == week.config.output.read("audit/signed/2026-03-03/r1/report.html")
    assert report.headers["Content-Security-Policy"].endswith("; sandbox")
    key = "payouts/signed/2026-03-03/r1.csv"
    week.write(f"out/{key}", b"put here by mistake")
    status = server.get(f"files/{key}").status_code
    week.delete(f"out/{key}")
    assert status == 404


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("files/payouts/labels/2026-03-06/r1.csv", 409, "r1.csv was edited"),
        ("reports/labels/2026-03-06/1", 409, "report.html was edited"),
        ("files/payouts/labels/2026-03-05/r1.csv", 409, "manifest.json was edited or cut short"),
        ("files/payouts/labels/2026-03-07/r1.csv", 409, "claim.json is missing"),
        ("days/labels/2026-03-07", 200, "claim.json is missing"),
        ("files/payouts/labels/2026-03-04/r1.csv", 404, "No such file"),  # unfinished
        ("files/payouts/labels/2026-03-01/%2E%2E%2Fr1.csv", 404, "No such file"),
        ("files/%2E%2E/config.yaml", 404, "No such file"),
        ("files/payouts/%2E%2E/2026-03-01/r1.csv", 404, "cannot name a market"),
        ("days/<b>/2026-03-01", 404, "'<b>' cannot name a market"),
        ("days/nobody/2026-03-01", 404, "no market nobody"),
        ("days/labels/2026-02-30", 404, "not a date"),
        ("days/labels/2026-03-01?report=2", 404, "no revision 2"),
        ("reports/labels/2026-03-01/0", 404, "not a revision"),
        ("reports/labels/2026-03-01/2", 404, "has not been cleared"),
        ("runs/labels", 404, "no pay run labels"),
        ("drafts/labels/2026-03-01/1", 404, "No draft 1"),
        ("markets/nobody", 404, "no market nobody"),
        ("markets/<b>", 404, "'<b>' cannot name a market"),
        ("markets/labels?to=2026-03-07", 200, "This leaves out 3 damaged days"),
        ("markets/retired?to=2026-03-07", 200, "Days in another currency are left out"),
        ("markets/labels?to=0001-01-02", 200, "Nothing is published"),
        ("workers", 400, "Give a worker's id"),
        ("workers?id=<b>%00", 200, "Worker <b>"),
        ("openapi.json", 404, "no such page"),
        ("docs", 404, "no such page"),
        ("?from=yesterday", 400, "not a date"),
        ("?from=2026-03-02&to=2026-03-01", 400, "Swap them"),
        ("?from=2025-01-01&to=2026-03-01", 400, "over 92 days"),
        ("?market=<b>", 400, "no market '<b>'"),
        ("?state=paid", 400, "no state 'paid'"),
        ("?to=0001-01-02", 200, "Nothing is published"),
        ("days/labels/2026-03-02", 200, REASON),
        ("days/signed/2026-03-05", 200, f"Rejected by controller on {TODAY}: {REASON}"),
        ("days/signed/2026-03-06", 200, "The market is closed"),
        ("days/scheduled/2026-05-01", 200, "The market is closed"),
    ],
)
def test_bad_addresses_and_damage_are_explained_in_escaped_text(server, path, status, message):
    reply = server.get(path)
    assert reply.status_code == status
    assert message in text_of(reply.text)


def test_an_output_in_a_folder_is_shown_too(server, show, folder_site):
    show(folder_site.config_path)
    before = server.get(WEEK)
    folder_site.upload()
    folder_site.run()
    after, file = server.get(WEEK), server.get("files/payouts/labels/2026-03-01/r1.csv")
    assert f"finds no payouts under {folder_site.root}/out" in before.text
    assert f"{paid(folder_site, 'labels')} USD" in day_rows(after.text)["labels", "2026-03-01"]
    assert [file.content] == list(folder_site.published("payouts/").values())


def test_money_sent_again_without_a_payment_format_is_offered(server, show, folder_site):
    folder_site.upload()
    folder_site.run()
    bounced = folder_site.rows("payouts/")[0]
    folder_site.reconcile({bounced["payout_id"]: "returned"})
    show(folder_site.config_path)
    before = server.get(f"days/{MARKET}/{DATE}").text
    folder_site.release(resend=True)
    after, overview = server.get(f"days/{MARKET}/{DATE}").text, server.get(WEEK).text
    (key,) = folder_site.published("finance/resend/")
    assert f"release --market {MARKET} --date {DATE} --resend" in section(before, "payees")
    assert "--resend" not in text_of(after)
    assert key in offered_keys(after) & offered_keys(overview)
    assert f"{bounced['amount']} USD in 1 row" in section(overview, "payments")


def test_a_broken_configuration_is_explained(server, week, monkeypatch):
    week.configure({"labels": {"budget": "300.00", "curency": "USD"}})
    broken = server.get("")
    week.delete("config.yaml")
    absent = server.get("")
    week.configure(MARKETS)
    assert (broken.status_code, absent.status_code) == (503, 503)
    assert "Did you mean currency?" in broken.text
    assert f"There is no file {week.location}" in absent.text

    monkeypatch.delenv("BUDGETMECH_CONFIG", raising=False)
    with pytest.raises(InputError, match="not set for Airflow's API server"):
        current_config()


def test_one_unreadable_day_leaves_the_page_up_and_a_failing_store_is_explained(server, week):
    key = "audit/signed/2026-03-03/entries/0001.json"
    claim = week.config.output.read(key)
    week.write(f"out/{key}", b"another version, so that it is read again")
    server.refused = key
    one_day = server.get(WEEK)
    server.refused = "/"
    whole_store = server.get(WEEK)
    server.refused = None
    week.write(f"out/{key}", claim)
    assert "Damaged" in day_rows(one_day.text)["signed", "2026-03-03"][0]
    assert whole_store.status_code == 503
    assert "The store cannot be read" in whole_store.text


@pytest.mark.parametrize(
    ("schedule", "zone", "hour", "due"),
    [("", "", 9, 3), ("", "", 11, 4), ("0 3 * * *", "Asia/Tokyo", 11, 3)],
)
def test_a_day_is_due_once_its_nightly_run_is(monkeypatch, schedule, zone, hour, due):
    monkeypatch.setenv("BUDGETMECH_SCHEDULE", schedule)
    monkeypatch.setenv("BUDGETMECH_SCHEDULE_TIMEZONE", zone)
    now = dt.datetime(2026, 3, 5, hour, tzinfo=dt.UTC)
    assert last_due_date(dt.UTC, now) == dt.date(2026, 3, due)


def test_a_task_loads_no_pages_and_a_starting_server_nothing_heavy(airflow):
    script = """
import sys
from budgetmech.airflow.plugin import BudgetmechPlugin
plugin = BudgetmechPlugin()
assert "budgetmech.airflow.ui" not in sys.modules
assert plugin.fastapi_apps and plugin.external_views
assert not {"boto3", "numpy", "pandas", "pyarrow"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-P", "-c", script], env=airflow.local.environment, check=True)


def follow(site, command):
    """Paste one of the page's commands into a shell. Only its last part is ours, and runs here."""
    script = f"budgetmech() {{ printf '%s\\0' \"$@\"; }}; {command}"
    words = subprocess.check_output(["bash", "-c", script], cwd=site.root, text=True)
    name, *rest = words.split("\0")[:-1]
    with contextlib.chdir(site.root):
        assert main([name, "--config", str(site.config_path), *rest]) == 0


def test_the_commands_on_the_page_empty_its_list(server, own_month):
    site = own_month

    def do(name, place=0):
        follow(site, commands(server.get("").text, name)[place])

    assert "is awaiting approval. Answer that first" in section(server.get("").text, "payees")
    do("sign")
    do("disputes")
    (resend,) = (line for line in commands(server.get("").text, "payees") if "--resend" in line)
    follow(site, resend)
    do("sign")
    with (Path(site.root) / "payees.csv").open("a") as file:
        file.write(f"{MARKUP},ada@example.com\n")
    do("payees")
    do("sign")
    for _ in range(4):
        do("payments")
    page = server.get("").text
    assert "Nothing waits for you." in text_of(page)
    assert not offered_keys(page)
    assert section(page, "uploaded").count(f" on {TODAY} ") == 8
    assert f"Uploaded by {Author.login().by} on {TODAY}" in section(page, "uploaded")


@pytest.mark.parametrize("worker", [MARKUP, IDLER, "a\nb $(c)\x1b é", "-x"])
def test_any_id_reaches_a_command_unchanged(worker):
    printed = subprocess.check_output(["bash", "-c", f"printf %s {quote(worker)}"])
    assert printed.decode() == worker
    assert quote(worker).isprintable()


def test_a_runs_open_work_is_shown_whatever_the_range(server, own_month):
    page = server.get(WEEK).text
    (key,) = own_month.published(f"finance/paypal/{RUN}/{ago(7)}/")
    assert offered_keys(page) == {key}
    assert server.get(f"files/{key}").content == own_month.config.output.read(key)
    assert f"to {DISPUTED} , under" in section(page, "disputes")
    held = own_month.owed(f"finance/held/{RUN}/{ago(7)}/")
    assert held.keys() == {MARKUP, BOUNCED}
    assert all(
        f"{worker} {amount} USD" in section(page, "payees") for worker, amount in held.items()
    )

    older = server.get(f"days/{RUN}/{ago(14)}").text
    assert not section(older, "sign") + section(older, "payments") + section(older, "payees")
    assert "1 in dispute. Uploaded by treasurer" in section(older, "files")
    assert text_of(older).count(__version__) == 4  # three entries, and the page itself
    assert "No run was made" in server.get(f"days/{RUN}/{ago(1)}").text
    assert "awaiting approval" in section(server.get(f"reports/{RUN}/{TODAY}/1").text, "sign")


def test_a_draft_shows_its_remittance_and_serves_no_payment_file(server, own_month):
    draft = server.get(f"drafts/{RUN}/{TODAY}/1")
    assert server.get(f"drafts/{RUN}/{TODAY}/1", user="outsider").status_code == 403
    assert server.get(f"runs/{RUN}", user="outsider").status_code == 403
    key = f"finance/paypal/{RUN}/{TODAY}/{RUN}-{TODAY}-r1-USD-1of1.csv"
    assert server.get(f"files/{key}").status_code == 404
    own_month.approve(date=TODAY, market=RUN)
    assert [draft.content] == list(
        own_month.published(f"finance/remittance/{RUN}/{TODAY}").values()
    )
    assert server.get(f"files/{key}").status_code == 200
    assert server.get(f"drafts/{RUN}/{TODAY}/1").status_code == 404


def test_a_day_of_a_run_offers_its_offers_and_nothing_to_pay_from(server, own_month):
    page, key = server.get(f"days/image-labels/{ago(17)}").text, f"hires/image-labels/{ago(17)}/r1"
    assert f"Its earnings went into the run of {ago(14)}" in section(page, "files")
    assert f"{key}-offers.csv" in offered_keys(page)
    assert "replaced" not in page
    offers = server.get(f"files/{key}-offers.csv")
    assert offers.content == own_month.config.output.read(f"{key}-offers.csv")
    assert f"image-labels-{ago(17)}-r1-offers.csv" in offers.headers["Content-Disposition"]


def test_what_a_log_does_not_pay_is_shown_with_its_reason(server, own_month):
    dates = [key.split("/")[2] for key in own_month.published("hires/transcripts/")]
    counts = " , ".join(f"{len(dates)} {why}" for why in ("no hire", "not reviewed", "rejected"))
    assert f"transcripts {counts}" in section(server.get(WEEK).text, "logs")
    day = server.get(f"days/transcripts/{dates[0]}").text
    assert "Tasks of this date: 1 no hire , 1 not reviewed" in section(day, "unpaid")
    assert f"<i>{dates[0]}</i> visitor {dates[0]} 1 no hire" in section(day, "unpaid")
    hires = len(own_month.rows(f"hires/transcripts/{dates[0]}/"))
    assert f"{TOPICS[0]} {50 * len(range(0, hires, 3))} " in section(day, "topics")
    unknown = server.get("markets/transcripts/tasks?id=nothing")
    assert (unknown.status_code, "had no task" in unknown.text) == (404, True)


def test_a_run_that_is_missed_abandoned_or_damaged_is_a_fault(server, show, payer):  # noqa: F811
    def page():
        show(with_absolute_output(payer.site))
        return server.get(WEEK).text

    payer.hire(0, 6)
    payer.configure(every=WEEKDAYS[ago(1).weekday()])
    assert commands(page(), "faults") == [f"budgetmech pay --pay-run {RUN} --date {ago(1)}"]
    payer.pay(5)
    assert not section(page(), "faults")
    payer.hire(6, 2)
    payer.run, payer.markets = {}, {"labels": {}}
    payer.configure()
    assert "left the configuration, and still owes" in section(page(), "faults")
    payer.site.write(f"out/audit/{RUN}/entries/0001.json", b"{")
    assert "0001.json was edited" in section(page(), "faults")
    assert "what it has sent is not known" in server.get(f"days/labels/{DATE}").text


def test_the_pages_of_a_worker_and_a_market_have_the_commands_figures(server, own_month, capsys):
    def printed(*options):
        dates = ["--from", str(ago(40)), "--to", str(TODAY)]
        assert main(["statement", "--config", str(own_month.config_path), *dates, *options]) == 0
        return " ".join(capsys.readouterr().out.split())

    page = text_of(server.get(f"workers?{urlencode({'id': MARKUP})}").text)
    earned = own_month.owed()[MARKUP]
    held = own_month.owed(f"finance/held/{RUN}/{ago(7)}/")[MARKUP]
    assert f"Earned {earned} USD" in page
    for text in page, printed("--worker", MARKUP):
        assert f"{held} USD is held: not in the payee table." in text
        assert f"{earned - held} USD waits for the next run of {RUN}." in text
    recent = server.get(f"workers?{urlencode({'id': MARKUP, 'from': ago(1)})}").text
    assert f"the balance in the pay run {RUN} is {held} USD" in text_of(recent)

    # The last day is not reviewed yet, and so it is not missed.
    shortfalls = section(server.get("markets/image-labels").text, "shortfalls")
    assert f"Share {IDLER} 27 28 1,680 162 " in shortfalls
    assert f"accepted image-labels {IDLER} 28 27 1680 162 " in printed("--tasks")


def test_a_workers_page_names_a_file_to_upload(server, show, payer):  # noqa: F811
    payer.hire(0, 6)
    payer.pay(5)
    show(with_absolute_output(payer.site))
    page = server.get(f"workers{WEEK}&id=w1").text
    assert "Paid 6.00 USD of which 6.00 USD is not marked as uploaded" in text_of(page)
    assert "6.00 USD Not marked as uploaded" in section(page, "payments")


def test_a_workers_page_names_a_damaged_log(server, own_month):
    address = f"workers?{urlencode({'id': own_month.rows('hires/transcripts/')[0]['worker_id']})}"
    earned = re.search(r"Earned [\d.,]+ USD", text_of(server.get(address).text))[0]
    own_month.write(f"out/{max(own_month.published('audit/transcripts/log/entries/'))}", b"{")
    page = text_of(server.get(address).text)
    assert "A work log is damaged" in page
    assert earned in page


def test_a_markets_page_says_what_the_auction_saved_as_the_command_does(server, own_month, capsys):
    shown = []
    for first in ago(40), ago(20), ago(40):
        dates = ["--from", str(first), "--to", str(TODAY)]
        config = ["--config", str(own_month.config_path)]
        assert main(["compare", *config, "--market", "image-labels", *dates]) == 0
        printed = [word for word in capsys.readouterr().out.split() if word != "-"]
        shown.append(section(server.get(f"markets/image-labels?from={first}").text, "savings"))
        assert shown[-1].split() == printed
    assert shown[0] == shown[2] != shown[1]
    assert "of the hired tasks were accepted on the days that have ended" in shown[0]


def test_a_campaign_is_shown_against_its_plan_with_its_late_work(
    server, show, folder_site, set_today
):
    buyer = Buyer(folder_site, set_today, start=(TODAY - DATE).days - 5)
    buyer.configure(days=9, budget="20.00", tasks=90, market={"max_tasks": 2})
    for number in range(5):
        buyer.night(number, workers=20)
        buyer.work(number, None if number else {})
    campaign = buyer.campaign
    show(folder_site.config_path)
    page = server.get(f"markets/{MARKET}").text
    shown = section(page, f"campaign-{buyer.day(0)}")
    for name in "spent", "open", "left":
        assert f"{name.title()} {campaign.unit.display(getattr(campaign, name))}" in shown
    assert f"Tasks accepted {campaign.accepted} of 90" in shown
    assert f"Likely finish {buyer.day(8)}" in shown
    assert "The money will not suffice" in shown
    assert shown.count("The plan: an even pace") == 2
    assert "of 20.00 USD budgeted" in text_of(server.get("").text)

    bonus = campaign.unit.format(campaign.left)
    perform(folder_site.config, AdjustPay(MARKET, buyer.day(1), "w0", bonus, "bonus"))
    buyer.work(0)
    assert buyer.settle()
    page = server.get("").text
    assert "its campaign has too little left" in section(page, "faults")
    follow(folder_site, *commands(page, "faults"))
    assert not section(server.get("").text, "faults")
    assert buyer.paid() > 20


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_a_payers_month_in_a_browser(server, own_month, tmp_path):
    """To renew the manual's picture, set BUDGETMECH_SCREENSHOTS to a folder, and run this."""
    pictures = Path(os.environ.get("BUDGETMECH_SCREENSHOTS") or tmp_path)
    with browser_page() as page:
        page.set_viewport_size({"width": 1320, "height": 1330})
        page.goto(f"{server.base}/budgetmech/")
        log_in(page)
        expect(page.get_by_role("heading", name="To do")).to_be_visible()
        page.goto(f"{server.base}/plugin/payouts")
        frame = page.frame_locator("iframe[title=Payouts]")

        def look(name, heading):
            expect(frame.get_by_role("heading", name=heading, exact=True)).to_be_visible()
            expect(frame.locator("main img, main b:text-is('ada')")).to_have_count(0)
            page.screenshot(path=pictures / f"{name}.png")

        look("overview", "Pay runs")
        headings = frame.locator(".todo h3")
        expect(headings).to_contain_text(["Sign off", "Upload", "Settle a dispute", "Fix a payee"])
        frame.get_by_role("link", name=MARKUP, exact=True).click()
        look("worker", f"Worker {MARKUP}")
        expect(frame.get_by_label("Worker id")).to_have_value(MARKUP)
        frame.get_by_role("link", name="image-labels").first.click()
        look("market", "Market image-labels")
        expect(frame.get_by_role("img")).to_have_count(3)
        page.set_viewport_size({"width": 390, "height": 800})
        chart = frame.get_by_role("img").first
        expect(chart).to_have_class("narrow")
        assert chart.locator("text").first.bounding_box()["height"] >= 10
        assert frame.locator("html").evaluate("page => page.scrollWidth <= innerWidth")
        page.set_viewport_size({"width": 1320, "height": 1330})
        frame.get_by_role("link", name=IDLER).click()
        expect(frame.get_by_role("heading", name=f"Worker {IDLER}")).to_be_visible()

        frame.get_by_role("link", name="All payouts").click()
        frame.get_by_placeholder("Worker id").fill(BOUNCED)
        frame.get_by_role("button", name="Find").click()
        frame.locator("tr", has_text="Returned").get_by_role("link").click()
        look("run-date", f"Pay run {RUN}, {ago(14)}")
        frame.locator("nav").get_by_role("link", name=RUN).click()
        look("run", f"Pay run {RUN}")
        expect(frame.locator("#carried a").first).to_be_visible()

        frame.get_by_role("link", name="All payouts").click()
        frame.locator("#logs").get_by_role("link").click()
        look("log", "Work in the log that is not paid")
        frame.locator("#unpaid").get_by_role("link", name="<i>").first.click()
        expect(frame.get_by_text("The worker has no hire that was open")).to_be_visible()

        (date, *_) = (key.split("/")[2] for key in own_month.published("hires/transcripts/"))
        frame.get_by_placeholder("Task id").fill(f"{date}/1")
        frame.get_by_role("button", name="Look up").click()
        look("task", f"Task {date}/1")
        expect(frame.locator("#answer th")).to_contain_text(["Hire", "Payment", "File", "Result"])
        frame.get_by_role("link", name="Hire", exact=True).click()
        look("day", "Hires")
        frame.get_by_placeholder("Worker id").fill(MARKUP)
        frame.get_by_role("button", name="Explain the bid").click()
        look("bid", f"Bid of {MARKUP}")
        expect(frame.get_by_text("is the threshold")).to_be_visible()


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_a_finance_user_in_a_browser(airflow, server, week):
    week.upload(market="scheduled", date=dt.date(2026, 4, 6))
    tick = dt.datetime(2026, 4, 7, 10, tzinfo=dt.UTC)
    settings = {"AIRFLOW__API__BASE_URL": server.base}
    run = airflow.run(
        "budgetmech_nightly", week, settings, tick=tick, conf={"markets": ["scheduled"]}
    )
    assert run.state == "success"
    with browser_page() as page:
        page.goto(f"{server.base}/budgetmech/days/labels/2026-03-01")
        log_in(page)
        expect(page.get_by_role("heading", name="labels, 2026-03-01")).to_be_visible()

        task = f"runs/{run.run_id}/tasks/market.clear/mapped/0/details"
        page.goto(f"{server.base}/dags/budgetmech_nightly/{task}")
        page.get_by_role("link", name="Report", exact=True).click()
        expect(page.get_by_role("heading", name="scheduled, 2026-04-06")).to_be_visible()

        page.go_back()
        page.get_by_role("link", name="Payouts", exact=True).click()
        frame = page.frame_locator("iframe[title=Payouts]")
        frame.get_by_label("From").fill("2026-03-02")
        frame.get_by_label("To", exact=True).fill("2026-03-02")
        frame.get_by_role("button", name="Show").click()
        row = frame.locator(".days tr", has_text="Corrected")
        key = "payouts/signed/2026-03-02/r1.csv"
        with page.expect_download() as download:
            frame.get_by_role("link", name="signed-2026-03-02-r1-payouts.csv").click()
        assert download.value.path().read_bytes() == week.config.output.read(key)
        row.get_by_role("link", name="Report").click()
        expect(frame.frame_locator("iframe").get_by_text(f"Reason: {REASON}")).to_be_visible()
        frame.get_by_role("link", name="This day's files").click()
        expect(frame.get_by_text("only the differences")).to_be_visible()

        frame.get_by_role("link", name="Report", exact=True).first.click()
        bodies = frame.locator("body"), frame.frame_locator("iframe").locator("body")
        for body in bodies:
            expect(body).to_have_css("background-color", "rgb(255, 255, 255)")
        page.get_by_role("button", name="User").click()
        page.get_by_role("menuitem", name="Appearance").click()
        page.get_by_role("menuitemradio", name="Dark Mode").click()
        for body in bodies:
            expect(body).to_have_css("background-color", "rgb(18, 23, 30)")
