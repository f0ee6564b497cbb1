"""To do says what is true today, and each of its actions does what its preview says."""

import datetime as dt
import html
import re

import pytest
from starlette.datastructures import QueryParams
from starlette.requests import Request

from budgetmech.actions.base import perform
from budgetmech.airflow.ui import responses
from budgetmech.airflow.ui.act.dag_forms import address_of, read_action, with_reason
from budgetmech.airflow.ui.act.effects import preview
from budgetmech.airflow.ui.finding import Finder
from budgetmech.airflow.ui.todo import gather_todo
from budgetmech.ledger.account import read_account
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.reconciling import mark_file, mark_payment, reconcile
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.records.keys import RunBook
from tests.sites import DATE, MARKET

RUN, WEEK = "weekly", dt.timedelta(7)
BIDS = b"worker_id,cost\nann,1\nbob,1\ncat,1\n"


@pytest.fixture
def site(folder_site):
    folder_site.write("payees.csv", b"worker_id,email\nann,a@x.org\nbob,b@x.org\ncat,c@x.org\n")
    return folder_site


def with_a_run(site, **run):
    run |= {"every": "sunday", "finance": ["paypal"], "payees": f"{site.root}/payees.csv"}
    site.configure(pay_runs={RUN: run}, pay_run=RUN, mechanism="proportional-share")
    site.config_path.write_text(f"{site.config_path.read_text()}results: {site.root}/results\n")


def earn_and_pay(site, date=DATE):
    site.upload(BIDS, date=date)
    site.run(date)
    pay(site.config, RUN, date)


def todo_of(site):
    finder = Finder(site.config)
    books = [*map(finder.run, finder.run_names), finder.day(MARKET, DATE)]
    return gather_todo(finder, books, with_results=True)


def press(site, choices, label):
    """Follow a button's address as the page does, and return what the preview has said."""
    path, _, query = address_of(dict(choices)[label]).partition("?")
    action = with_reason(read_action(path.removeprefix("/act/"), QueryParams(query)), "why")
    before = site.published()
    effects = preview(site.config, action, Author("controller", "preview"))
    assert (effects.refusals, site.published()) == ([], before)
    perform(site.config, action)
    return effects


@pytest.mark.parametrize("is_taken_in", [False, True])
def test_a_file_that_pays_a_voided_worker_is_withdrawn_and_the_rest_sent_again(site, is_taken_in):
    with_a_run(site)
    earn_and_pay(site)
    assert not todo_of(site).upload[0].overpaid
    site.void("bob")
    if is_taken_in:
        pay(site.config, RUN, DATE + WEEK)

    (job,) = todo_of(site).upload
    assert job.overpaid == ["bob"]
    press(site, job.choices, "Withdraw the file")
    effects = press(site, todo_of(site).payees[0].choices, "Send to the same details again")
    (job,) = todo_of(site).upload
    assert effects.changes[0].rows == [("ann", [10_000]), ("cat", [10_000])]
    assert (job.amount, job.overpaid) == (20_000, [])


def test_a_void_of_a_day_that_no_file_pays_draws_no_warning(site):
    with_a_run(site)
    earn_and_pay(site)
    site.upload(BIDS, date=DATE + WEEK)
    site.run(DATE + WEEK)
    site.void("bob", date=DATE + WEEK)
    assert not todo_of(site).upload[0].overpaid


def test_an_outdated_draft_can_only_be_drafted_again(site):
    with_a_run(site, approval=True)
    earn_and_pay(site)
    site.void("bob")
    (job,) = todo_of(site).sign
    assert job.text == "the pay of 'bob' has been voided or lowered"
    assert list(dict(job.choices)) == ["Draft it again"]
    press(site, job.choices, "Draft it again")
    effects = press(site, todo_of(site).sign[0].choices, "Approve")
    assert effects.changes[0].event.effect.startswith("Sends 200.00 USD to 2 workers.")
    assert todo_of(site).upload[0].amount == 20_000


def test_the_results_folder_is_a_fault_while_unreadable_and_a_job_while_unread(site):
    with_a_run(site)
    earn_and_pay(site)
    site.write("results/a.csv", b"what,is\nthis,file\n")
    assert todo_of(site).faults[0].text.startswith("A results file has stopped all payments. a.csv")

    payments = read_account(RunBook.whole(site.config.output, RUN)).payments[0]
    site.results({payments["reference"][0].as_py(): "returned"}, "results/a.csv")
    effects = press(site, todo_of(site).results[0].choices, "Record them")
    assert effects.changes[0].event.effect == "100.00 USD returned."
    todo = todo_of(site)
    assert (todo.results, todo.upload, todo.payees[0].amount) == ([], [], 10_000)
    press(site, todo.payees[0].choices_for(todo.payees[0].group.largest[0]), "Paid by hand")
    assert not todo_of(site).payees


def test_a_report_that_only_conflicts_is_a_fault_although_it_leaves_no_entry(site, set_today):
    set_today(1)
    site.configure(delivery={"days": 7}, max_tasks=10, mechanism="proportional-share")
    site.upload(BIDS)
    site.run()
    site.report(b"worker_id,tasks\nann,10\n")
    site.settle()
    assert not todo_of(site).faults
    site.report(b"worker_id,tasks\nann,4\n")
    (job,) = todo_of(site).faults
    assert "less work than was paid" in job.text
    press(site, job.choices, "Settle the work as it is now")
    todo = todo_of(site)
    assert (todo.faults, todo.upload[0].overpaid) == ([], ["ann"])


def test_old_files_are_read_only_while_they_are_open_and_an_old_dispute_stays(site):
    with_a_run(site)
    for week in range(8):
        earn_and_pay(site, DATE + week * WEEK)
    run = read_account(RunBook.whole(site.config.output, RUN))
    keys, reference = [file.key for file in run.payment_files], run.payments[0]["reference"][0]
    assert len(todo_of(site).upload) == 8

    site.write("odd.csv", f"payout_id,status,amount\n{reference},paid,1.00\n".encode())
    reconcile(site.config, [f"{site.root}/odd.csv"])
    for key in keys[2:]:
        mark_file(site.config, key, "uploaded")
    for week in range(8, 13):
        earn_and_pay(site, DATE + week * WEEK)
    shown = [file.file.key for file in Finder(site.config).run(RUN).payments]
    assert (keys[0] in shown, keys[1] in shown) == (False, True)
    assert [job.dispute.reference for job in todo_of(site).disputes] == [reference.as_py()]
    mark_payment(site.config, reference.as_py(), "paid", correction="it arrived")
    assert not todo_of(site).disputes


def test_links_and_forms_keep_the_chosen_range(site):
    with_a_run(site)
    earn_and_pay(site)
    dates, finder = "from=2026-03-01&to=2026-03-07", Finder(site.config)
    request = Request({"type": "http", "root_path": "/b", "query_string": dates.encode()})
    page = responses.page(request, "run.html", run=finder.run(RUN), date="", todo=todo_of(site))
    links = re.findall(r'href="(.*?)"', html.unescape(page.body.decode()))
    assert {f"/b/?{dates}", f"/b/days/{RUN}/{DATE}?{dates}"} <= set(links)
    assert all(link.endswith(dates) != ("/files/" in link) for link in links)
