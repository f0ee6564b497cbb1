"""Sign-off in the nightly DAG, answered through Airflow's own handlers."""

import datetime as dt
from importlib.metadata import version
from types import SimpleNamespace

import pytest

from tests.airflow import faults, probes
from tests.airflow.sites import BUDGET, DagSite, on_s3
from tests.airflow.webhook import webhook
from tests.sites import DATE, bids_csv

NIGHTLY = "budgetmech_nightly"
TICK = dt.datetime(2026, 3, 2, 11, tzinfo=dt.UTC)
APPROVE = ("controller", "Approve")
REASON = "see <b>{{ ds }}</b> and [this](https://example.com) | *now*"
# From 3.4, a cleared task's request shows the text that it posts then.
KEEPS_FIRST_TEXT = version("apache-airflow").startswith(("3.2.", "3.3."))


def guarded(user, **options):
    return {**BUDGET, "approval": {"users": [user], **options}}


@pytest.fixture(scope="module")
def nights(airflow, s3):
    """A run, the same run cleared after some changes, and a further run for its rejected day."""
    markets = dict.fromkeys(["approved", "rejected"], guarded("controller"))
    markets |= dict.fromkeys(
        ["corrected", "ignored", "handed-over", "unrecorded"],
        guarded("controller", timeout_hours=1e-9),
    )
    markets["late"] = {**guarded("controller"), "closed": [str(DATE)]}
    site = on_s3(s3, markets)
    for market in markets:
        site.upload(market=market)
    answers = {market: [] for market in markets} | {
        "approved": [("bystander", "Reject", "no"), APPROVE],
        "rejected": [("controller", "Reject", REASON)],
    }
    with webhook(status=500) as hook:
        first = airflow.run(NIGHTLY, site, hook.environment, tick=TICK, answers=answers)
    between = site.published()

    for market in "corrected", "unrecorded":
        site.upload(bids_csv(extra=1), market=market)
        site.run(market=market, correction="wrong prices")
    (record,) = [
        key for key, data in between.items() if ".requests/" in key and b"unrecorded" in data
    ]
    site.delete(f"out/{record}")
    del between[record]
    markets |= {
        "ignored": BUDGET,
        "handed-over": guarded("successor"),
        "late": guarded("controller"),
    }
    site.configure(markets)
    answers = {market: [APPROVE] for market in markets}
    answers["handed-over"].append(("successor", "Approve"))
    no_connection = {"BUDGETMECH_ALERT_CONN_ID": "absent"}
    options = {"tick": TICK, "run_id": first.run_id, "answers": answers}
    second = airflow.run(NIGHTLY, site, no_connection, **options)

    form = {"business_date": str(DATE), "markets": ["rejected"]}
    third = airflow.run(NIGHTLY, site, conf=form, answers=answers)
    return SimpleNamespace(
        site=site, first=first, between=between, second=second, third=third, alerts=hook.alerts
    )


def test_an_answer_by_anyone_else_counts_for_nothing_and_the_task_asks_again(nights):
    clearing = nights.site.account(market="approved").clearing
    assert clearing.rejections == ()
    assert clearing.approval.by == "controller"
    assert clearing.approval.run == f"{NIGHTLY}/{nights.first.run_id}"
    assert nights.site.verifies("approved")


def test_a_cleared_task_takes_the_successors_answer_and_not_a_removed_users(nights):
    assert "controller is not in approval.users" in nights.second.log
    assert nights.site.manifests(market="handed-over")[0]["approved_by"] == "successor"


def test_the_request_shows_the_totals_and_the_report(nights):
    request = nights.first.requests["approved"]
    hires = nights.site.manifests(market="approved")[0]["totals"]["hires"]
    assert request["subject"].startswith(f"Publish approved {DATE} r1: {hires} hired for ")
    link = nights.first.task("approve", "approved").xcoms["_link_ReportLink"]
    assert link.endswith(f"/budgetmech/reports/approved/{DATE}/1")
    assert f"({link})" in request["body"]


def test_a_rejection_or_no_answer_publishes_nothing_and_turns_the_run_red(nights):
    run = nights.first
    assert run.state == "failed"
    for market in "rejected", "ignored":
        approve = run.task("approve", market)
        assert (approve.state, approve.tries) == ("failed", 1)
    counts = {"published": 1, "rejected": 1, "awaiting-approval": 4, "closed": 1}
    assert run.task("summarise").xcoms["counts"] == counts
    public = [key for key in nights.between if not key.startswith("audit/")]
    assert public == [f"hires/approved/{DATE}/r1.csv", f"payouts/approved/{DATE}/r1.csv"]
    assert run.announced() == [("approved", str(DATE), 1)]


def test_a_rejection_is_recorded_with_who_and_why(nights):
    (rejection,) = nights.site.account(market="rejected").clearing.rejections
    assert (rejection.by, rejection.reason) == ("controller", REASON)


def test_a_rejected_day_is_not_asked_about_under_the_old_text(nights):
    assert "rejected" not in nights.second.requests
    assert f"does not show the rejection of rejected {DATE} r1" in nights.second.log
    announced = {each[0] for each in nights.second.announced()}
    assert announced - {"unrecorded"} == {"handed-over", "ignored", "late"}


def test_a_further_run_offers_the_same_draw_with_its_history_on_top(nights):
    request = nights.third.requests["rejected"]
    assert request["subject"].startswith("Rejected before.")
    top = request["body"].splitlines()[0]
    assert "r1 was rejected by controller" in top
    escaped = r"see \<b\>{{ ds }}\</b\> and \[this\](https://example.com) \| \*now\*"
    assert top.endswith(escaped.replace("://", "\N{WORD JOINER}://"))
    assert nights.third.state == "success"
    assert nights.between.items() <= nights.site.published().items()
    assert nights.site.payout_files("rejected") == [f"{DATE}/r1.csv"]
    assert nights.site.verifies("rejected")


def test_a_published_day_is_not_asked_about_again(nights):
    assert nights.second.task("approve", "approved").state == "skipped"


def test_removing_the_setting_does_not_waive_a_pending_sign_off(nights):
    assert nights.site.manifests(market="ignored")[0]["approved_by"] == "controller"


@pytest.mark.parametrize("market", ["corrected", "unrecorded"])
def test_an_answer_never_applies_to_a_revision_that_the_request_does_not_show(nights, market):
    if market == "unrecorded" and not KEEPS_FIRST_TEXT:
        assert f"[{market} {DATE} r2: report]" in nights.second.requests[market]["body"]
        assert nights.site.payout_files(market) == [f"{DATE}/r2.csv"]
        return
    assert nights.second.task("approve", market).state == "failed"
    assert f"does not show {market} {DATE} r2" in nights.second.log
    assert not nights.site.payout_files(market)


def test_a_task_can_ask_for_the_first_time_after_it_was_cleared(nights):
    assert nights.first.task("approve", "late").state == "skipped"
    assert nights.site.manifests(market="late")[0]["approved_by"] == "controller"


def test_a_waiting_request_sends_an_alert_that_links_to_it(nights):
    asked, again = (each["message"] for each in nights.alerts if "approved awaits" in each["title"])
    assert asked.startswith(nights.first.requests["approved"]["subject"])
    assert asked.endswith("/tasks/market.approve/mapped/0/required_actions")
    assert again.startswith("bystander answered, but is not an approver.")
    assert "example.com" not in str(nights.alerts)


def test_a_failing_webhook_or_a_missing_connection_stops_no_sign_off(nights):
    assert nights.first.task("approve", "approved").state == "success"
    assert "The alert was not sent" in nights.second.log
    assert nights.second.task("approve", "ignored").state == "success"


@pytest.mark.parametrize(
    ("reply", "is_other"),
    [
        (SimpleNamespace(body="ours"), False),
        (SimpleNamespace(body="older"), True),
        (None, True),
        (RuntimeError("the channel has changed"), True),
    ],
)
def test_an_unrecorded_request_counts_only_if_airflow_confirms_its_text(airflow, reply, is_other):
    assert airflow.call(probes.may_show_other_text, reply) is is_other


def test_a_lost_answer_and_an_unreadable_one_each_alert(airflow, tmp_path):
    site = DagSite(str(tmp_path), {"labels": guarded("controller")})
    site.upload()
    answers = {"labels": [APPROVE, (*APPROVE, {"value": None})]}
    with webhook() as hook:
        options = {"tick": TICK, "answers": answers, "fault": faults.first_answer_is_lost}
        run = airflow.run(NIGHTLY, site, hook.environment, **options)
    assert [each["title"].removeprefix("budgetmech: ") for each in hook.alerts] == [
        "labels awaits approval",
        "a sign-off failed",
        "labels awaits approval",
        "labels needs attention",
    ]
    assert "Airflow could not read the answer" in run.log
    assert (run.state, site.payout_files("labels")) == ("failed", [])
