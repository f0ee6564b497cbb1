"""Asks a person to sign off cleared days, settlements or a pay run, and then publishes them.

The operator comes first, then the question that it puts to the ledger, then the request's text.
"""

from __future__ import annotations

import datetime as dt
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NoReturn
from zoneinfo import ZoneInfo

from airflow import __version__ as airflow_version
from airflow.providers.standard.exceptions import (
    HITLRejectException,
    HITLTimeoutError,
    HITLTriggerEventError,
)
from airflow.providers.standard.operators.hitl import ApprovalOperator
from airflow.sdk import Context, Param
from airflow.sdk.definitions.param import ParamsDict
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException, ParamValidationError

from budgetmech.airflow.acting import act
from budgetmech.airflow.alerts import Alert, alert_retry, with_alert
from budgetmech.airflow.connection import open_config
from budgetmech.airflow.forms import read_switch
from budgetmech.airflow.links import ReportLink, day_url, report_url, task_url
from budgetmech.airflow.operators.base import ConfiguredOperator, templated
from budgetmech.airflow.outcomes import (
    WAITING,
    DayOutcome,
    balance,
    describe,
    format_table,
    is_fine,
    make_outcome,
    outcome_of_error,
    outcome_of_result,
)
from budgetmech.airflow.runs import (
    author_of,
    no_retry_on_lasting_errors,
    pull_outcomes,
    push_outcomes,
)
from budgetmech.common.days import parse_date
from budgetmech.common.wording import counted, show_controls
from budgetmech.errors import LASTING_ERRORS, ConflictError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.config.schema import Approval
    from budgetmech.ledger.records.entries import Author
    from budgetmech.ledger.result import DayResult
    from budgetmech.ledger.sign_off.requests import Request, Waiting
    from budgetmech.money import Currency

log = logging.getLogger(__name__)

_LONGEST_QUOTE = 400
_REPLACES_REQUESTS = tuple(map(int, airflow_version.split(".")[:2])) >= (3, 4)
_ASK_AFRESH = "Trigger a new run for these dates: a task's request never changes."


class ApprovePayoutsOperator(ConfiguredOperator, ApprovalOperator):
    """Ask once about all that the task before it cleared, settled or drafted for approval.

    It is skipped if there is nothing. A rejection or a time-out fails it and publishes nothing.
    The ``approval`` setting says who may answer, and for how long. Every failure sends an alert,
    whatever callbacks the DAG has.

    :param market: The name of the market, or of the pay run. By default, the one that waits.
    :param nightly: The next tick of the DAG's cron schedule asks again, so wait no longer.
    """

    template_fields = templated("market", "nightly")
    operator_extra_links = (ReportLink(),)

    def __init__(
        self,
        *,
        market: str | None = None,
        nightly: bool | str = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**{**kwargs, "subject": "Publish payouts?", "fail_on_reject": True})
        # A sign-off that fails unheard leaves people unpaid, so it alerts in any DAG.
        self.on_failure_callback = with_alert(self.on_failure_callback)
        self.on_retry_callback = with_alert(self.on_retry_callback, alert_retry)
        self.market = market
        self.nightly = nightly

    def execute(self, context: Context) -> None:
        """Post the request, and wait for an answer."""
        with no_retry_on_lasting_errors():
            question = self._question(context)
            if not question.asked:
                # An earlier try, or somebody at the command line, has the answer on record.
                return self._end(context, question.unanswered())
            self._ask(context, question)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> None:
        """Record an approver's answer, or act on the time-out."""
        self._set_form()
        with no_retry_on_lasting_errors():
            question = self._question(context)
            user = event.get("responded_by_user")
            if user and question.asked and not question.may_answer(author_of(context, user)):
                self.log.warning("%s is not in approval.users. Asking again.", user["name"])
                self._ask(context, question, f"{user['name']} answered, but is not an approver.")
            try:
                with suppress(HITLRejectException):
                    super().execute_complete(context, event)
            except HITLTimeoutError:
                return self._time_out(context, question)
            except (HITLTriggerEventError, ParamValidationError, ValueError) as error:
                push_outcomes(context, question.days)
                raise AirflowFailException(
                    f"Airflow could not read the answer: {error}\nNothing was published. "
                    f"{_ASK_AFRESH}"
                ) from None
            if not user:
                raise AirflowFailException(
                    "A default answer does not count as a sign-off. Nothing was published."
                )
            approved = event["chosen_options"] == [self.APPROVE]
            reason = str((event["params_input"] or {}).get("reason") or "").strip()
            outcomes = question.answer(
                author_of(context, user),
                approved=approved,
                reason=reason or None,
            )
        self._end(context, outcomes)

    def _question(self, context: Context) -> Question:
        days = [
            day
            for day in pull_outcomes(context, self.upstream_list)
            if self.market in (None, day["market"])
            and day["status"] in WAITING
            and not is_fine(day)
        ]
        if not days:
            raise AirflowSkipException("Nothing is waiting for a sign-off.")
        return Question(open_config(self.config, self.aws_conn_id), days, context)

    def _ask(self, context: Context, question: Question, *notes: str) -> NoReturn:
        push_outcomes(context, question.days)
        self._set_form()
        request = question.request(partial(self._may_show_other_text, context))
        if unseen := list(filter(None, map(request.lacks, question.asked))):
            raise AirflowFailException(
                f"This run's request does not show {', '.join(unseen)}. Nothing was published. "
                f"{_ASK_AFRESH}"
            )
        self.subject, self.body = request.subject, request.body
        # Airflow would keep this list for good, and refuse an approver's successor.
        self.assigned_users = None
        self.response_timeout = dt.timedelta(hours=question.approval.timeout_hours)
        if next_run := self._until_next_run(context):
            self.response_timeout = min(self.response_timeout, next_run)
        total = f"In all, {total_of(question.asked)}. " if len(question.asked) > 1 else ""
        lines = [*notes, request.subject, f"{total}Answer here:"]
        link = f"{task_url(context['ti'])}/required_actions"
        title = f"{question.days[-1]['market']} awaits approval"
        self.notifiers = [Alert(title, lines, link), *self.notifiers]
        ApprovalOperator.execute(self, context)
        raise AssertionError("the task waits")

    def _may_show_other_text(self, context: Context, request: Request) -> bool:
        """Say whether an earlier try may have posted another text, of which there is no record.

        Before 3.4, Airflow goes on showing that one. A task can read it only in the reply to
        posting a request, which the public operator drops. So this uses the SDK's private channel,
        and anything but the expected reply counts as another text.
        """
        if _REPLACES_REQUESTS or context["ti"].try_number <= 1:
            return False
        try:
            from airflow.sdk.execution_time import comms, task_runner

            posted = comms.CreateHITLDetailPayload(
                ti_id=context["ti"].id,
                options=self.options,
                subject=request.subject,
                body=request.body,
                multiple=False,
                params=self.serialized_params,
                assigned_users=[],
            )
            shown = task_runner.SUPERVISOR_COMMS.send(posted)
        except Exception as error:
            self.log.error("Airflow did not say what this task's request shows: %r", error)
            return True
        return getattr(shown, "body", None) != request.body

    def _time_out(self, context: Context, question: Question) -> None:
        outcomes = question.unanswered()
        if not question.asked:
            return self._end(context, outcomes)
        if self._until_next_run(context) and question.is_still_open:
            push_outcomes(context, [_handed_over(day) for day in outcomes])
            raise AirflowSkipException("Nobody answered in time. The next run asks again.")
        push_outcomes(context, outcomes)
        raise AirflowFailException(
            "Nobody answered in time. Nothing was published. Clear this task to ask again."
        )

    def _end(self, context: Context, outcomes: list[DayOutcome]) -> None:
        push_outcomes(context, outcomes)
        if problems := [day for day in outcomes if not is_fine(day)]:
            raise AirflowFailException(f"Not published:\n{format_table(problems)}\n{_ASK_AFRESH}")

    def _set_form(self) -> None:
        """Set here, the field is no parameter of the task, and a run's `conf` cannot fill it."""
        reason = Param(
            "",  # Airflow 3.2 fills a field whose default is None with "[object Object]"
            type=["null", "string"],
            title="Reason",
            description="Say why if you reject. It is kept in the ledger with your name.",
        )
        self.params = ParamsDict({"reason": reason})

    def _until_next_run(self, context: Context) -> dt.timedelta | None:
        """Return the time until a scheduled run asks the same again, if one will."""
        timetable: Any = context["dag"].timetable
        if not (read_switch(self.nightly, "nightly") and hasattr(timetable, "expression")):
            return None
        from croniter import croniter  # type: ignore[import-untyped]

        zone = timetable.timezone
        now = dt.datetime.now(ZoneInfo(zone) if isinstance(zone, str) else zone)
        tick = croniter(timetable.expression, now).get_next(float)
        return dt.timedelta(seconds=tick - now.timestamp())


def _handed_over(day: DayOutcome) -> DayOutcome:
    return {**day, "excused": True} if day["status"] in WAITING else day


@dataclass
class Question:
    """What a task has to ask, going by the ledger as it is now, and what an answer does.

    `days` are one market's, as the task before left them.
    """

    config: Config
    days: list[DayOutcome]
    context: Context

    @cached_property
    def asked(self) -> list[Waiting]:
        """Return the days that the request covers. A bulk approval leaves out rejected days."""
        waiting = list(self._waiting.values())
        return [day for day in waiting if day.result.status != "rejected"] or waiting

    @cached_property
    def approval(self) -> Approval:
        """Return today's setting. Removing it does not waive a sign-off that is already due."""
        from budgetmech.config.schema import Approval
        from budgetmech.ledger.catalog import open_book
        from budgetmech.ledger.sign_off.requests import approval_of

        name, date, _, step = _address(self.days[-1])
        return approval_of(self.config, open_book(self.config, name, date), step) or Approval()

    def may_answer(self, author: Author) -> bool:
        """Say whether the ledger would take this user's answer."""
        from budgetmech.ledger.sign_off.requests import may_answer

        return may_answer(self.approval, author)

    @property
    def is_still_open(self) -> bool:
        """Say whether tomorrow's settlement would take all these days again."""
        return all(self.config.today() < (day.deadline or dt.date.min) for day in self.asked)

    def request(self, is_taken: Callable[[Request], bool]) -> Request:
        """Return the task's request. The first one stands when it is cleared or retried.

        `is_taken` says whether Airflow holds another text, from before requests were recorded.
        """
        from budgetmech.ledger.sign_off.requests import Request, keep_request, read_request

        if kept := read_request(self.config.output, self._place):
            return kept
        left_out = [day for day in self._waiting.values() if day not in self.asked]
        body = body_of(self.asked, left_out, self.approval.users)
        request = Request.about(self._place, subject_of(self.asked), body, self.asked)
        if is_taken(request):
            return Request.unknown(self._place)
        return keep_request(self.config.output, request)

    def answer(self, author: Author, *, approved: bool, reason: str | None) -> list[DayOutcome]:
        """Record the answer for each day that the request showed, and return every outcome."""
        from budgetmech.ledger.sign_off.requests import Request, read_request

        request = read_request(self.config.output, self._place) or Request.unknown(self._place)
        outcomes = []
        for day in self.days:
            waiting = self._waiting.get(day["date"])
            if waiting and (unseen := request.lacks(waiting)):
                detail = f"The request did not show {unseen}, so the answer does not count for it."
                is_rejected = waiting.result.status == "rejected"
                outcomes.append(
                    outcome_of_result(waiting.result)
                    if is_rejected
                    else make_outcome(day["market"], day["date"], "conflict", detail)
                )
            else:
                outcomes.append(self._sign(day, author, approved, reason))
        return outcomes

    def unanswered(self) -> list[DayOutcome]:
        """Finish the days that were decided elsewhere, and leave the others waiting."""
        return [
            outcome_of_result(waiting.result)
            if (waiting := self._waiting.get(day["date"]))
            # It waits no more, so this records no approval.
            else self._sign(day, author_of(self.context), True, None)
            for day in self.days
        ]

    def _sign(self, day: DayOutcome, author: Author, approved: bool, why: str | None) -> DayOutcome:
        from budgetmech.actions.sign_off import Answer
        from budgetmech.ledger.result import StaleError

        action = Answer(*_address(day), approved, why, day.get("is_pay_run", False))
        try:
            result = act(self.context, self.config, action, author=author)
        except LASTING_ERRORS as error:
            log.error("%s", error)
            if isinstance(error, StaleError):
                return make_outcome(day["market"], day["date"], "stale", str(error))
            if approved and "step" in day and isinstance(error, ConflictError):
                # As a report grows, each settlement takes the place of one that still waits.
                detail = f"{day['step']} was withdrawn by a later entry, and is not paid"
                return make_outcome(day["market"], day["date"], "skipped", detail)
            return outcome_of_error(day["market"], day["date"], error)
        return outcome_of_result(result)

    @cached_property
    def _waiting(self) -> dict[str, Waiting]:
        """The days that still need an answer, with the warnings of this run too."""
        from budgetmech.ledger.sign_off.requests import find_waiting

        found = {}
        for day in self.days:
            if waiting := find_waiting(self.config, *_address(day)):
                known = {*waiting.result.warnings, *waiting.result.rejections}
                added = [text for text in day.get("warnings", ()) if text not in known]
                found[day["date"]] = replace(waiting, result=waiting.result.with_warnings(added))
        return found

    @property
    def _place(self) -> str:
        task = self.context["ti"]
        return f"{task.dag_id}/{task.run_id}/{task.task_id}/{task.map_index}"


def _address(day: DayOutcome) -> tuple[str, dt.date, int, str]:
    assert day["revision"] is not None
    return day["market"], parse_date(day["date"]), day["revision"], day.get("step", "")


def _promises(result: DayResult) -> bool:
    return result.on_delivery and not result.step


def _in_all(result: DayResult) -> int:
    return sum(_AMOUNTS[name](result) for name in ("Promised", "To pay", "Fees"))


_AMOUNTS: dict[str, Callable[[DayResult], int]] = {
    "With fees": _in_all,
    "Promised": lambda result: result.totals["payments_minor"] if _promises(result) else 0,
    "To pay": lambda result: result.payouts["amount_minor"],
    "Fees": lambda result: (
        result.totals["fees_minor"] if _promises(result) else result.payouts["fee_minor"]
    ),
    "Sent on approval": lambda result: result.sent_minor,
    "Held": lambda result: result.held_minor,
}
_RUN_AMOUNTS: dict[str, Callable[[DayResult], int]] = {
    "Sent on approval": _AMOUNTS["Sent on approval"],
    "Earned since the last run": _AMOUNTS["To pay"],
    "Fees": _AMOUNTS["Fees"],
    "Carried": lambda result: balance(result, "carried"),
    "Held": _AMOUNTS["Held"],
    "To recover": lambda result: balance(result, "recover"),
}


def subject_of(days: Sequence[Waiting]) -> str:
    """Return a request's one line."""
    first, last = days[0].result, days[-1].result
    history = "Rejected before. " if any(day.result.rejections for day in days) else ""
    if len(days) == 1:
        return f"{history}Publish {days[0].name}: {describe(first)}?"
    what = counted(len(days), "settlement" if first.step else "day")
    return f"{history}Publish {what} of {first.market}, {first.date} to {last.date}?"


def body_of(days: Sequence[Waiting], left_out: Sequence[Waiting], users: Sequence[str]) -> str:
    """Return a request's Markdown. `left_out` are rejected days, which it does not cover."""
    notes = [
        *(
            f"**Rejected before.** {day.result.date} {_escape(rejection)}"
            for day in days
            for rejection in day.result.rejections
        ),
        *(
            f"**Left out.** {day.result.date} {_escape(day.result.rejections[-1])}"
            for day in left_out
        ),
        *_grouped("Correction", [(day, day.reason) for day in days if day.reason], len(days)),
        *_grouped("Warning", [(d, text) for d in days for text in d.result.warnings], len(days)),
    ]
    table = _run_table(days[0]) if days[0].result.is_pay_run else _table(days)
    ending = f"Approvers when this was asked: {_escape(', '.join(users))}." if users else ""
    return "\n\n".join(filter(None, [*notes, table, ending]))


def total_of(days: Sequence[Waiting]) -> str:
    """Return what the days cost with fees, in each currency."""
    currencies = _by_currency(days).items()
    return " and ".join(unit.display(sum(map(_in_all, results))) for unit, results in currencies)


def _grouped(kind: str, texts: Sequence[tuple[Waiting, str]], day_count: int) -> list[str]:
    """Say each text once. None is left out, since the last may be the one that matters."""
    dates = defaultdict(list)
    for day, text in texts:
        dates[text].append(day.result.date)
    notes = []
    for text, own in dates.items():
        where = "" if len(own) == day_count else f"{', '.join(own)}: "
        notes.append(f"**{kind}.** {where}{_escape(text)}")
    return notes


def _table(days: Sequence[Waiting]) -> str:
    """Columns that add nothing are left out."""
    columns = {name: [amount(day.result) for day in days] for name, amount in _AMOUNTS.items()}
    needed = {name: any(amounts) for name, amounts in columns.items()} | {
        "With fees": any(columns["Fees"]),
        "To pay": any(columns["To pay"]) or not any(columns["Promised"]),
        "Sent on approval": columns["Sent on approval"] != columns["To pay"],
    }
    names = [name for name in columns if needed[name]]

    def cells(unit: Currency, results: Sequence[DayResult]) -> list[str]:
        return [unit.display(sum(map(_AMOUNTS[name], results))) for name in names]

    rows = [["Day", *names], [":--", *["--:"] * len(names)]]
    for unit, results in _by_currency(days).items():
        rows.append([f"**{cell}**" for cell in ("Total", *cells(unit, results))])
    for day in days:
        result = day.result
        if result.step:
            link = f"[{day.name}: day page]({day_url(result.market, result.date)})"
        else:
            url = report_url(result.market, result.date, result.revision)
            link = f"[{day.name}: report]({url})"
        rows.append([link, *cells(_unit(result), [result])])
    return _markdown(rows)


def _run_table(run: Waiting) -> str:
    """A pay run is asked about alone. Its remittance file says who gets what."""
    result = run.result
    rows = [[f"[{run.name}: page]({day_url(result.market, result.date)})", ""], [":--", "--:"]]
    for name, amount in _RUN_AMOUNTS.items():
        if amount(result) or name == "Sent on approval":
            rows.append([name, _unit(result).display(amount(result))])
    url = result.files.get("remittance")
    return _markdown(rows) + (f"\n\nEach payment is listed in {_escape(url)}" if url else "")


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _by_currency(days: Sequence[Waiting]) -> dict[Currency, list[DayResult]]:
    results = defaultdict(list)
    for day in days:
        results[_unit(day.result)].append(day.result)
    return results


def _unit(result: DayResult) -> Currency:
    from budgetmech.money import Currency

    return Currency(result.currency, result.decimals)


def _escape(text: str) -> str:
    """Outside text must make no markup. A word joiner keeps a bare address from being a link."""
    text = show_controls(" ".join(text.split()))
    text = text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"
    text = re.sub(r"(?i)(?=://|@)|(?<=www)(?=\.)", "\N{WORD JOINER}", text)
    return re.sub(r"[\\`*_\[\]<>|~&$!#]", r"\\\g<0>", text)
