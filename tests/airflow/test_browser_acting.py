"""People act on the Payouts page, in a whole Airflow with the FAB auth manager, on S3.

The tests share that Airflow and its month, and each leaves the other tests' jobs alone.
"""

import os
import re
import shutil
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from budgetmech.actions.days import AdjustPay, ClearDay, VoidPay
from budgetmech.actions.payments import MakePayRun, MarkFile, MarkPayment, ReadResults, ReleaseHeld
from budgetmech.actions.repair import Repair
from budgetmech.actions.sign_off import Answer
from budgetmech.actions.work import CloseHires, SettleWork
from budgetmech.airflow.ui.act.dag_forms import REASON, address_of, dag_form
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.entries import Reconciliation, Release, Void
from budgetmech.ledger.records.keys import RunBook
from tests.airflow.fab_airflow import CONTROLLER_ID, PASSWORD, expired, fab_airflow
from tests.airflow.ui_ledger import TODAY, ago
from tests.airflow.ui_month import BOUNCED, DISPUTED, RUN, SIGNED, on_s3_for_acting, write_month
from tests.airflow.ui_server import browser_page, text_of
from tests.airflow.webhook import webhook

VOID = f"/budgetmech{address_of(VoidPay('image-labels', ago(20), ('w001',), REASON))}"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_spec("flask_appbuilder"), reason="FAB is not installed"),
]
in_a_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")


@pytest.fixture(scope="module")
def stack(s3, tmp_path_factory):
    site = on_s3_for_acting(write_month(tmp_path_factory.mktemp("month")), s3, CONTROLLER_ID)
    home = tmp_path_factory.mktemp("home")
    with webhook() as hook, fab_airflow(home, s3, site, hook.environment) as airflow:
        yield SimpleNamespace(site=site, airflow=airflow, hook=hook)


@contextmanager
def payouts_page(airflow):
    """Log in as the approver, and open Payouts from Airflow's menu."""
    with browser_page() as page:
        page.set_viewport_size({"width": 1320, "height": 900})
        page.goto(f"{airflow.url}/auth/login/")
        page.locator("[name=username]").fill("controller")
        page.locator("[name=password]").fill(PASSWORD)
        page.locator("[type=submit]").click()
        page.get_by_role("link", name="Payouts", exact=True).click()
        yield page, page.frame_locator("iframe[title=Payouts]")


def finish(frame, words):
    """Wait for the ledger's answer, which must have these words, and go back to To do."""
    expect(frame.get_by_text("This is now on record")).to_be_visible(timeout=120_000)
    expect(frame.locator(".effect").first).to_contain_text(words)
    frame.get_by_role("link", name="Back to To do").click()


def form_of(page):
    return dict(re.findall(r'<input type="hidden" name="(run|seal)" value="(.*?)">', page.text))


def run_account(site):
    return read_account(RunBook.whole(site.config.output, RUN))


@in_a_browser
def test_a_tasks_request_is_answered_on_the_page_or_in_airflows_own_form(stack):
    site, airflow, date = stack.site, stack.airflow, ago(1)

    def alerts(title):
        return [alert["message"] for alert in stack.hook.alerts if title in alert["title"]]

    for market in SIGNED:
        site.upload(market=market, date=date)
    form = {"first_date": str(date), "last_date": str(date), "markets": SIGNED}
    airflow.call("POST", "/dags/acme_backfill/dagRuns", {"logical_date": None, "conf": form})
    with payouts_page(airflow) as (page, frame):
        airflow.wait_for_requests(len(SIGNED))
        page.reload()
        job = frame.locator("#sign .job", has_text=f"approved, {date}")
        job.get_by_role("link", name="Approve", exact=True).click()
        frame.get_by_role("button", name="Approve").click()
        finish(frame, "Hires")

        page.goto(alerts("rejected awaits approval")[0].splitlines()[-1])
        page.get_by_role("link", name=f"rejected {date} r1: report").wait_for()
        reason = page.locator("[name=element_reason]")
        assert reason.input_value() == ""
        reason.fill("too expensive")
        with page.expect_response(lambda reply: reply.request.method == "PATCH"):
            page.get_by_role("button", name="Reject", exact=True).click()
    airflow.served.wait_until(lambda: alerts("rejected needs attention"))

    approval = site.account(date, "approved").clearing.approval
    assert (approval.by_id, approval.run.split("/")[0]) == (CONTROLLER_ID, "acme_backfill")
    (rejection,) = site.account(date, "rejected").steps[-1].rejections
    assert (rejection.by_id, rejection.reason) == (CONTROLLER_ID, "too expensive")
    assert (len(site.payout_files("approved")), site.payout_files("rejected")) == (1, [])
    assert alerts("rejected needs attention")[0].startswith(f"rejected {date}: rejected")


@in_a_browser
def test_a_payer_works_through_to_do_without_a_shell(stack, tmp_path):
    """To renew the manual's picture, set BUDGETMECH_SCREENSHOTS to a folder, and run this."""
    pictures = Path(os.environ.get("BUDGETMECH_SCREENSHOTS") or tmp_path)
    site, airflow = stack.site, stack.airflow
    with payouts_page(airflow) as (page, frame):
        # A command has made this draft, so no task is asking about it.
        job = frame.locator("#sign .job", has_text=RUN)
        job.get_by_role("link", name="Approve", exact=True).click()
        shown = frame.locator(".amounts tr", has_text="w003").locator("td").last.inner_text()
        page.screenshot(path=pictures / "approve.png")
        frame.get_by_role("button", name="Approve").click()
        finish(frame, "draft 1. Sends")
        assert shown == f"{site.owed(f'finance/remittance/{RUN}/{TODAY}/')['w003']} USD"

        job = frame.locator("#payments .job", has_text=f"{RUN}, {ago(7)}")
        with page.expect_download() as download:
            job.get_by_role("link", name=".csv").click()
        (published,) = site.published(f"finance/paypal/{RUN}/{ago(7)}/").values()
        assert download.value.path().read_bytes() == published
        job.get_by_role("link", name="Mark as uploaded").click()
        expect(frame.get_by_text("That file pays")).to_be_visible()
        frame.get_by_role("button", name="Mark as uploaded").dblclick()
        finish(frame, "was uploaded")
        expect(job).to_have_count(0)
        assert len(airflow.runs("acme_reconcile")) == 1

        frame.get_by_role("link", name="It arrived").press("Enter")
        frame.get_by_label("Reason").press_sequentially("PayPal says so")
        page.keyboard.press("Enter")
        finish(frame, "confirmed as paid")
        expect(frame.locator("#disputes")).to_have_count(0)

        frame.get_by_role("link", name="Send to the same details again").click()
        frame.get_by_role("button", name="Release").click()
        finish(frame, "It pays nothing until it is approved")
        job = frame.locator("#sign .job", has_text="release")
        job.get_by_role("link", name="Approve", exact=True).click()
        expect(frame.locator(".amounts td").first).to_have_text(BOUNCED)
        frame.get_by_role("button", name="Approve").click()
        finish(frame, "that was held")

        frame.get_by_placeholder("Worker id").fill(DISPUTED)
        frame.get_by_role("button", name="Find").click()
        frame.get_by_role("link", name=f"Void: image-labels, {ago(4)}").click()
        frame.get_by_label("Reason").fill("copied answers")
        frame.get_by_role("button", name="Void").click()
        finish(frame, f"promised to {DISPUTED}")
        expect(frame.locator("#payments .warning")).to_contain_text(f"This file pays {DISPUTED}")

    run = run_account(site)
    assert run.head.approval.by_id == run.published(Release)[-1].approval.by_id == CONTROLLER_ID
    settled = run.published(Reconciliation)[-1].entry
    (void,) = site.account(ago(4), "image-labels").published(Void)
    assert (settled.reason, void.entry.reason) == ("PayPal says so", "copied answers")
    assert "controller" in void.entry.by.lower()


def test_access_follows_the_id_that_the_nightly_dag_was_given(stack):
    for user, status in ("reader", 200), ("outsider", 403):
        with stack.airflow.client(user) as client:
            assert client.get(f"/budgetmech/runs/{RUN}").status_code == status


def test_someone_who_may_not_act_is_told_so_and_who_may(stack):
    site, airflow = stack.site, stack.airflow
    site.upload(market="rejected", date=TODAY)
    site.run(TODAY, "rejected")
    approve = f"/budgetmech{address_of(Answer('rejected', TODAY, 1))}"
    runs = airflow.runs("~")
    with airflow.client("controller") as controller:
        form = form_of(controller.get(VOID)) | {"reason": "fraud"}
    for user, path, words in (
        ("viewer", VOID, "You may not trigger the DAG acme_void, which does this."),
        ("reader", VOID, "Airflow shows you none that void_dag has built."),
        ("clerk", approve, f"still waits. Ask '{CONTROLLER_ID}'."),
    ):
        with airflow.client(user) as client:
            for page in client.get(path), client.post(path, data=form):
                assert words in text_of(page.text)
                assert not form_of(page)
    assert len(airflow.runs("~")) == len(runs)


def test_a_paused_dag_is_named(stack):
    stack.airflow.call("PATCH", "/dags/acme_adjust", {"is_paused": True})
    adjust = AdjustPay("image-labels", ago(20), "w001", "-0.50", REASON)
    with stack.airflow.client("controller") as client:
        page = client.get(f"/budgetmech{address_of(adjust)}")
    assert "Changes what w001 has earned by -0.50 USD" in text_of(page.text)
    assert "The DAG acme_adjust is paused" in text_of(page.text)
    assert not form_of(page)


def test_a_form_acts_only_for_its_own_login_and_only_as_it_was_shown(stack):
    airflow, runs = stack.airflow, len(stack.airflow.runs("acme_void"))
    with airflow.client("controller") as client, airflow.client("clerk") as colleague:
        form = form_of(client.get(VOID)) | {"reason": "fraud"}
        assert "Give a reason" in client.post(VOID, data=form | {"reason": " "}).text
        assert "Nothing was done" in colleague.post(VOID, data=form).text
        assert "Nothing was done" in client.post(VOID.replace("w001", "w002"), data=form).text

        client.cookies.set("_token", expired(client.cookies["_token"]))
        page = client.post(VOID, data=form)
    assert page.status_code == 401
    assert "your login has expired. Nothing was done. Log in to Airflow" in text_of(page.text)
    assert len(airflow.runs("acme_void")) == runs


def test_a_refusal_by_the_task_is_shown(stack):
    action = MarkPayment("20200101-unknown", "paid")
    run = {"dag_run_id": "page__refused", "logical_date": None, "conf": dag_form(action).conf}
    stack.airflow.call("POST", "/dags/acme_reconcile/dagRuns", run)
    place = "&dag=acme_reconcile&run=page__refused&task=&branch=-1"
    path = f"/budgetmech{address_of(action).replace('/act/', '/done/')}{place}"
    with stack.airflow.client("controller") as client:
        stack.airflow.served.wait_until(lambda: "Refresh" not in client.get(path).headers)
        text = text_of(client.get(path).text)
    assert "The ledger refused. The ledger does not know the id '20200101-unknown'." in text


@pytest.mark.parametrize(
    "action",
    [
        AdjustPay("m", TODAY, "w", "1.00", "why", accept_overspend=True),
        Answer("m", TODAY, 2, "settlement1", approved=False, reason="why"),
        ClearDay("m", TODAY, "why", accept_overspend=True),
        CloseHires("m", (TODAY,), ("w",), "why"),
        MakePayRun("m", TODAY, pays_all=True, workers=("w",)),
        MarkFile("f.csv", "returned", "why", "note"),
        MarkPayment("id", "recovered", "1.00", "why", "note"),
        ReadResults(),
        ReleaseHeld("m", None, ("w",), resend=True, reason="why"),
        ReleaseHeld("m", TODAY),
        Repair(),
        SettleWork("m", (TODAY,), "why"),
        VoidPay("m", TODAY, ("w",), "why"),
    ],
    ids=lambda action: type(action).__name__,
)
def test_each_action_fills_only_fields_that_its_dag_has(stack, action):
    form = dag_form(action)
    params = stack.airflow.call("GET", f"/dags/acme_{form.factory}/details")["params"]
    assert form.conf.keys() <= params.keys()
