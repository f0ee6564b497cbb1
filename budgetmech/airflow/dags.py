"""Builds the shipped DAGs, so that a DAG file is two lines and gets every later fix.

    from budgetmech.airflow.dags import nightly_dag

    dag = nightly_dag(schedule="0 6 * * *", tags=["finance"], default_args={"retries": 5})

Every factory takes the same arguments:

- `dag_id`.
- `schedule`: a cron expression in `BUDGETMECH_SCHEDULE_TIMEZONE`, None, or anything else that
  Airflow takes as a schedule.
- `tags`, in place of `budgetmech`.
- `default_args`, which are laid over three retries. A failure callback runs beside the alert.
  `config` and `aws_conn_id` apply to the whole DAG.
- Any other argument of `DAG`, such as `max_active_runs`.

Airflow parses only files that hold the words "airflow" and "dag". The import line has both.
"""

import datetime as dt
import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, Protocol, cast

from airflow.sdk import DAG, CronTriggerTimetable, Param, task_group

from budgetmech.airflow import params, settings, tasks
from budgetmech.airflow.alerts import with_alert
from budgetmech.airflow.operators import (
    AnnounceHiresOperator,
    AnnouncePayoutsOperator,
    AnnouncePayRunsOperator,
    ApprovePayoutsOperator,
    BackfillMarketOperator,
    ClearMarketOperator,
    FetchWorkOperator,
    HandOutOperator,
    PayRunOperator,
    PublishStatementOperator,
    SendMailOperator,
    SettleMarketOperator,
)
from budgetmech.airflow.sensors import ExportSensor

__all__ = [
    "adjust_dag",
    "backfill_dag",
    "close_dag",
    "mail_dag",
    "nightly_dag",
    "pay_dag",
    "reconcile_dag",
    "release_dag",
    "repair_dag",
    "settle_dag",
    "sign_off_dag",
    "statement_dag",
    "void_dag",
]

# None is a schedule too: no run but by hand.
_FROM_SETTINGS: Any = object()
# Some hours after the default tick, so that a run takes in that day's clearings and settlements.
_PAY_SCHEDULE = "0 14 * * *"
# Half past, so that it seldom meets the nightly run's own `mail`.
_MAIL_SCHEDULE = "30 * * * *"
_TAGS = ("budgetmech",)
# A slow server delays the auction by two tries of this length at most.
_FETCH_LIMITS: dict[str, Any] = {"execution_timeout": dt.timedelta(minutes=15), "retries": 1}
_HAND_OUT: dict[str, Any] = {
    "task_id": "hand_out",
    "trigger_rule": "all_done",
    "execution_timeout": dt.timedelta(minutes=30),
}
_BY_ARGUMENT = "{{ task.op_args[0] }}"
_BY_MARKET = {"map_index_template": "{{ task.market }}"}

_NewDag = Callable[[dict[str, Param]], DAG]


class _Factory(Protocol):
    def __call__(
        self,
        dag_id: str = ...,
        *,
        schedule: Any = ...,
        tags: Collection[str] = ...,
        default_args: Mapping[str, Any] | None = ...,
        **options: Any,
    ) -> DAG: ...


def _factory(
    dag_id: str,
    schedule: Any = None,
    from_settings: Callable[[], Any] | None = None,
    **own_options: Any,
) -> Callable[[Callable[[_NewDag], DAG]], _Factory]:
    """Give a function that lays out a DAG the arguments of every factory, with these defaults.

    It is passed `new_dag`, which takes the form and returns the caller's DAG without tasks.
    """

    def decorate(build: Callable[[_NewDag], DAG]) -> _Factory:
        def factory(
            dag_id: str = dag_id,
            *,
            schedule: Any = _FROM_SETTINGS if from_settings else schedule,
            tags: Collection[str] = _TAGS,
            default_args: Mapping[str, Any] | None = None,
            **options: Any,
        ) -> DAG:
            if from_settings and schedule is _FROM_SETTINGS:
                schedule = from_settings()
            options = own_options | options
            return build(partial(_dag, build, dag_id, schedule, tags, default_args, options))

        # `functools.wraps` would show the signature of `build`.
        factory.__name__ = factory.__qualname__ = build.__name__
        factory.__doc__ = build.__doc__
        return factory

    return decorate


@_factory("budgetmech_nightly", from_settings=settings.schedule)
def nightly_dag(new_dag: _NewDag) -> DAG:
    """Fetch and settle the work, clear the last date that has ended, hand it out and mail it.

    Any run or task can be retried, cleared or triggered again: a day is paid only once.
    """
    form = {
        "business_date": params.optional_date(
            "Business date", "Empty: the day before this run, in the configured time zone."
        ),
        "markets": params.markets(),
    }

    @task_group(group_id="market", default_args=_BY_MARKET)
    def clear_market(market: str, date: str) -> ApprovePayoutsOperator:
        fetch = FetchWorkOperator(task_id="fetch", market=market, **_FETCH_LIMITS)
        settled: Any = tasks.settle_before_clearing.override(map_index_template=_BY_ARGUMENT)(
            market
        )
        earnings = AnnouncePayoutsOperator(
            task_id="announce_earnings",
            market=market,
            date=settled["first_date"],
            last_date=settled["last_date"],
            trigger_rule="all_success",
        )
        # Whatever becomes of the tasks before it, the auction is held.
        wait = ExportSensor(task_id="wait", market=market, date=date, trigger_rule="all_done")
        clear = ClearMarketOperator(task_id="clear", market=market, date=date)
        approve = ApprovePayoutsOperator(task_id="approve", market=market)
        announce = AnnouncePayoutsOperator(task_id="announce", market=market, date=date)
        hires = AnnounceHiresOperator(task_id="announce_hires", market=market, date=date)
        hand_out = HandOutOperator(market=market, date=date, **_HAND_OUT)
        fetch >> settled >> [earnings, wait]
        wait >> clear >> approve >> [announce, hires, hand_out]
        hand_out >> (
            mail := SendMailOperator(task_id="mail", market=market, trigger_rule="all_done")
        )
        fail = tasks.fail_run.override(map_index_template=_BY_ARGUMENT)(market)
        [fetch, hand_out, mail] >> fail
        return approve

    with new_dag(form) as dag:
        plan = tasks.plan_night()
        clear_market.expand_kwargs(plan) >> tasks.summarise(plan)
    return dag


@_factory("budgetmech_backfill")
def backfill_dag(new_dag: _NewDag) -> DAG:
    """Clear or correct a range of business dates, each on the budget that was in force.

    Days that are already published are left alone. The log of `summarise` has the results.
    """
    form = {
        "first_date": Param(type="string", format="date", title="First business date"),
        "last_date": Param(type="string", format="date", title="Last business date, included"),
        "markets": params.markets(),
        "dry_run": params.dry_run(),
        "correction": params.optional_text(
            "Reason for a correction",
            "With a reason, a published day whose input has changed gets a revision.",
        ),
        "accept_overspend": params.switch(
            "Accept overspend",
            "Allow a correction's extra payments and the money already sent to exceed the budget.",
        ),
    }

    @task_group(group_id="market", default_args=_BY_MARKET)
    def clear_stretch(
        market: str,
        first_date: str,
        last_date: str,
        dry_run: bool,
        correction: str | None,
        accept_overspend: bool,
    ) -> ApprovePayoutsOperator:
        clear = BackfillMarketOperator(
            task_id="clear",
            market=market,
            first_date=first_date,
            last_date=last_date,
            preview=dry_run,
            correction=correction,
            accept_overspend=accept_overspend,
            map_index_template="{{ task.market }} from {{ task.first_date }}",
        )
        # One bad day fails `clear`, and must not keep the others from their sign-off.
        approve = ApprovePayoutsOperator(task_id="approve", market=market, trigger_rule="all_done")
        days: dict[str, Any] = {"market": market, "date": first_date, "last_date": last_date}
        announce = AnnouncePayoutsOperator(task_id="announce", preview=dry_run, **days)
        hires = AnnounceHiresOperator(task_id="announce_hires", preview=dry_run, **days)
        hand_out = HandOutOperator(market=market, date=last_date, preview=dry_run, **_HAND_OUT)
        clear >> approve >> [announce, hires, hand_out]
        return approve

    with new_dag(form) as dag:
        plan = tasks.plan_backfill()
        clear_stretch.expand_kwargs(plan) >> tasks.summarise(plan)
    return dag


@_factory("budgetmech_settle", from_settings=settings.settle_schedule)
def settle_dag(new_dag: _NewDag) -> DAG:
    """Pay for accepted work: on every open day, or on a range of dates by hand.

    Any run or task can be retried, cleared or triggered again: work is paid only once.
    """
    form = {
        "first_date": params.optional_date(
            "First business date", "The date of the hire. Empty: every open day."
        ),
        "last_date": params.optional_date("Last business date, included"),
        "markets": params.markets(),
        "dry_run": params.dry_run(),
        "correction": params.optional_text(
            "Reason for a correction",
            "With a reason, a report counts even if it is late, or has less than was paid.",
        ),
        "accept_overspend": params.switch(
            "Accept overspend", "Pay for late work though its campaign has too little left."
        ),
        "forget": params.optional_text(
            "File to forget",
            "A file of the log, of which all that was read is taken back. It needs one market, "
            "the dates and a reason.",
        ),
    }

    @task_group(group_id="market", default_args=_BY_MARKET)
    def settle_days(
        market: str,
        dates: list[str],
        first_date: str,
        last_date: str,
        dry_run: bool,
        correction: str | None,
        accept_overspend: bool,
        nightly: bool,
        forget: str | None,
    ) -> ApprovePayoutsOperator:
        settle = SettleMarketOperator(
            task_id="settle",
            market=market,
            dates=dates,
            preview=dry_run,
            correction=correction,
            accept_overspend=accept_overspend,
            nightly=nightly,
            forget=forget,
        )
        # One bad report fails `settle`, and must not keep the others from their sign-off.
        approve = ApprovePayoutsOperator(
            task_id="approve", market=market, nightly=nightly, trigger_rule="all_done"
        )
        announce = AnnouncePayoutsOperator(
            task_id="announce", market=market, date=first_date, last_date=last_date, preview=dry_run
        )
        settle >> approve >> announce
        return approve

    with new_dag(form) as dag:
        plan = tasks.plan_settlements()
        settle_days.expand_kwargs(plan) >> tasks.summarise(plan)
        dag.get_task("market.settle") >> tasks.alert_of_shortfalls()
    return dag


@_factory("budgetmech_pay", schedule=_PAY_SCHEDULE)
def pay_dag(new_dag: _NewDag) -> DAG:
    """Record the providers' new results, and then make each pay run that is due or was missed.

    Any run or task can be retried, cleared or triggered again: earnings are paid only once.
    """
    form = {
        "date": params.optional_date(
            "Date of the run", "It is made whether or not it is due. Empty: the runs that are due."
        ),
        "pay_runs": params.optional_lines("Pay runs", "One on each line. Empty: every pay run."),
        "all": params.switch("Pay all", "Pay even balances under the minimum. It needs a date."),
        "workers": params.optional_lines(
            "Workers to pay out", "Pay these even under the minimum. It needs a date."
        ),
        "dry_run": params.dry_run(),
    }

    # `market` is the run's name, as in the ledger.
    @task_group(group_id="run", default_args={"map_index_template": "{{ task.pay_run }}"})
    def make_run(
        market: str, date: str, pays_all: bool, workers: list[str], dry_run: bool, nightly: bool
    ) -> ApprovePayoutsOperator:
        run: dict[str, Any] = {"pay_run": market, "date": date, "preview": dry_run}
        pay = PayRunOperator(
            task_id="pay", pays_all=pays_all, workers=workers, nightly=nightly, **run
        )
        approve = ApprovePayoutsOperator(
            task_id="approve",
            market=market,
            nightly=nightly,
            map_index_template="{{ task.market }}",
        )
        pay >> approve >> AnnouncePayRunsOperator(task_id="announce", **run)
        return approve

    with new_dag(form) as dag:
        plan = tasks.plan_pay_runs()
        tasks.read_results() >> plan
        make_run.expand_kwargs(plan) >> tasks.summarise(plan)
    return dag


@_factory("budgetmech_release")
def release_dag(new_dag: _NewDag) -> DAG:
    """Publish payment files for held payouts, once their payees' details have arrived.

    Give a pay run, a business date or a range. Run it again at will: nothing is released twice.
    In a pay run with `approval`, the task `approve` asks for a sign-off.
    """
    form = {
        "pay_run": params.optional_text("Pay run", "Give this instead of a market and dates."),
        "workers": params.optional_lines(
            "Workers to vouch for",
            "With a pay run: those whose new or shared details you have checked, one on each line.",
        ),
        "market": params.optional_text("Market", "Empty: every market."),
        "business_date": params.optional_date("Business date", "Empty: the range below."),
        "first_date": params.optional_date("First business date"),
        "last_date": params.optional_date("Last business date, included"),
        "resend": params.switch(
            "Resend", "Send returned money even to details that have not changed."
        ),
        "reason": params.optional_text("Note", "It is kept in the ledger."),
        "dry_run": params.dry_run(),
    }
    with new_dag(form) as dag:
        approve = ApprovePayoutsOperator(task_id="approve")
        tasks.check_release_form() >> tasks.release_from_form() >> approve
    return dag


@_factory("budgetmech_void")
def void_dag(new_dag: _NewDag) -> DAG:
    """Cancel named workers' pay for one day, permanently. Nobody else's pay changes.

    Money that was already sent is listed to recover. Try a dry run first.
    """
    form = {
        **_day_fields(),
        "workers": Param(
            type="array",
            items={"type": "string"},
            title="Workers",
            description="One id on each line, exactly as in the hire list.",
        ),
        **_reason_fields(),
    }
    with new_dag(form) as dag:
        day = tasks.check_day_form()
        tasks.void_from_form(day) >> [_announce(day, "all_success"), _take_back(day)]
    return dag


@_factory("budgetmech_close")
def close_dag(new_dag: _NewDag) -> DAG:
    """End hires early, permanently. Work that was done before is still paid."""
    form = {
        "market": Param(type="string", title="Market"),
        "first_date": Param(type="string", format="date", title="First business date"),
        "last_date": params.optional_date("Last business date, included", "Empty: the first."),
        "workers": params.optional_lines("Workers", "One id on each line. Empty: everyone."),
        **_reason_fields(),
    }
    with new_dag(form) as dag:
        day = tasks.check_day_form()
        tasks.close_from_form(day) >> _take_back(day)
    return dag


@_factory("budgetmech_adjust")
def adjust_dag(new_dag: _NewDag) -> DAG:
    """Add to a worker's earnings of one day, as for a bonus or a complaint, or take from them.

    The same worker, amount and reason twice are recorded once.
    """
    form = {
        **_day_fields(),
        "worker": Param(type="string", title="Worker", description="Exactly as in the export."),
        "amount": Param(
            type="string", title="Amount", description="Before fees. A negative one is taken off."
        ),
        "accept_overspend": params.switch("Accept overspend", "Pay it even past the budget."),
        **_reason_fields(),
    }
    with new_dag(form) as dag:
        day = tasks.check_day_form()
        approve = ApprovePayoutsOperator(task_id="approve")
        tasks.adjust_from_form(day) >> approve >> _announce(day, "none_failed")
    return dag


def _day_fields() -> dict[str, Param]:
    return {
        "market": Param(type="string", title="Market"),
        "business_date": Param(type="string", format="date", title="Business date"),
    }


def _reason_fields() -> dict[str, Param]:
    return {
        "reason": Param(type="string", title="Reason", description="It is kept in the ledger."),
        "dry_run": params.dry_run(),
    }


def _announce(day: Any, trigger_rule: str) -> AnnouncePayoutsOperator:
    place = {"market": day["market"], "date": day["date"], "preview": day["dry_run"]}
    return AnnouncePayoutsOperator(task_id="announce", trigger_rule=trigger_rule, **place)


def _take_back(day: Any) -> HandOutOperator:
    place = {"market": day["market"], "date": day["date"], "preview": day["dry_run"]}
    return HandOutOperator(**_HAND_OUT | place | {"trigger_rule": "all_success"})


@_factory("budgetmech_reconcile")
def reconcile_dag(new_dag: _NewDag) -> DAG:
    """Record a provider's results: which payments were paid, returned or recovered.

    Returned money is held until it is released. The same files twice change nothing.
    """
    form = {
        "files": params.optional_lines(
            "Results files", "One s3:// URL, or path on the workers, on each line."
        ),
        "payout_id_column": params.optional_text(
            "Column of the id", "Only if it is not found by its name."
        ),
        "status_column": params.optional_text(
            "Column of the status", "Only if it is not found by its name."
        ),
        "amount_column": params.optional_text(
            "Column of the amount", "Only if it is not found by its name."
        ),
        "skip_unknown": params.switch("Skip unknown ids", "Skip payments that others have made."),
        "folder": params.switch(
            "Results folder", "Instead of files: all that is new in `results`."
        ),
        "file": params.optional_text(
            "Payment file", "Instead of results: the name of a payment file to mark as a whole."
        ),
        "payment": params.optional_text(
            "Payment", "Instead of results: the id of one payment, held amount or debt."
        ),
        "status": params.optional_choice(
            "Status",
            "A file takes the first three, and a payment all but the first. "
            "Undone needs a reason for a correction.",
            ("uploaded", "paid", "returned", "paid-by-hand", "recovered", "written-off", "undone"),
        ),
        "amount": params.optional_text(
            "Amount", "A part of that held amount or debt, or all that a provider paid."
        ),
        "correction": params.optional_text(
            "Reason for a correction",
            "With a reason, these results override earlier ones. That settles a dispute.",
        ),
        "reason": params.optional_text("Note", "It is kept in the ledger."),
        "dry_run": params.dry_run(),
    }
    with new_dag(form) as dag:
        tasks.reconcile_from_form()
    return dag


@_factory("budgetmech_mail", schedule=_MAIL_SCHEDULE, max_active_runs=1)
def mail_dag(new_dag: _NewDag) -> DAG:
    """Tell workers what has happened since the night: payments, rejected work and changed offers.

    Run it again at will: it sends only what has not been sent.
    """
    form = {"markets": params.markets(), "dry_run": params.dry_run()}
    with new_dag(form) as dag:
        SendMailOperator.partial(task_id="mail", **_BY_MARKET).expand_kwargs(tasks.plan_mail())
    return dag


@_factory("budgetmech_repair")
def repair_dag(new_dag: _NewDag) -> DAG:
    """Restore lost files from the ledger's own copies, and rebuild its indexes.

    It replaces nothing. If a file is edited or lost without a copy, it fails and names it.
    """
    form = {"dry_run": params.dry_run()}
    with new_dag(form) as dag:
        tasks.repair_from_form()
    return dag


@_factory("budgetmech_sign_off")
def sign_off_dag(new_dag: _NewDag) -> DAG:
    """Ask for the sign-off of a draft that no task is asking about, and publish it if approved.

    The Payouts page uses it for a draft that a command has made, or that was rejected before.
    """
    form = {
        "name": Param(type="string", title="Market or pay run"),
        "date": Param(type="string", format="date", title="Business date, or date of the run"),
        "revision": Param(1, type="integer", minimum=1, title="Revision, or draft of the run"),
        "step": params.optional_text("Step", "Such as settlement2. Empty: the revision itself."),
    }
    with new_dag(form) as dag:
        draft: Any = tasks.find_draft()
        day = {"market": draft["name"], "date": draft["date"], "preview": draft["is_pay_run"]}
        run = {"pay_run": draft["name"], "date": draft["date"], "preview": draft["is_day"]}
        approve = ApprovePayoutsOperator(task_id="approve")
        draft >> approve
        approve >> AnnouncePayoutsOperator(task_id="announce", trigger_rule="none_failed", **day)
        approve >> AnnounceHiresOperator(
            task_id="announce_hires", trigger_rule="none_failed", **day
        )
        approve >> AnnouncePayRunsOperator(
            task_id="announce_run", trigger_rule="none_failed", **run
        )
    return dag


@_factory("budgetmech_statement", from_settings=settings.statement_schedule)
def statement_dag(new_dag: _NewDag) -> DAG:
    """Publish last month's statement, as CSV and as a workbook, under `finance/statement/`.

    Run it again after a correction or a release: changed figures become a new version.
    """
    form = {
        "month": params.optional_text(
            "Month", "YYYY-MM. Empty: the month before this run, in the configured time zone."
        ),
    }
    with new_dag(form) as dag:
        PublishStatementOperator(task_id="publish", month=cast(str, tasks.plan_statement()))
    return dag


def _dag(
    factory: Callable[..., DAG],
    dag_id: str,
    schedule: Any,
    tags: Collection[str],
    default_args: Mapping[str, Any] | None,
    options: dict[str, Any],
    form: dict[str, Param],
) -> DAG:
    """Return a DAG without tasks. Airflow shows the factory's docstring as its description."""
    if isinstance(schedule, str) and schedule not in ("@once", "@continuous"):
        # Airflow can be set to give a plain cron expression the previous tick as its logical date.
        schedule = CronTriggerTimetable(schedule, timezone=settings.schedule_timezone())
    default_args = {"retries": 3, **(default_args or {})}
    default_args["on_failure_callback"] = with_alert(default_args.get("on_failure_callback"))
    usual: dict[str, Any] = {"doc_md": inspect.getdoc(factory), "catchup": False}
    if schedule is not None:
        usual["start_date"] = dt.datetime(2020, 1, 1, tzinfo=dt.UTC)
    options = usual | options | {"params": form | options.get("params", {})}
    mark = settings.dag_mark(factory.__name__.removesuffix("_dag"), default_args.get("config"))
    options["description"] = f"{options.get('description') or ''} {mark}".lstrip()
    return DAG(dag_id, schedule=schedule, tags=set(tags), default_args=default_args, **options)
