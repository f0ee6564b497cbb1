"""What a sign-off task has to ask, going by the ledger as it is, and what an answer does."""

import datetime as dt
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from airflow.sdk import Context

from budgetmech.airflow.failures import LASTING_ERRORS
from budgetmech.airflow.outcomes import (
    DayOutcome,
    make_outcome,
    outcome_of_error,
    outcome_of_result,
)
from budgetmech.airflow.request_text import body_of, subject_of
from budgetmech.airflow.runs import asker_of
from budgetmech.common.days import parse_date
from budgetmech.config.loading import Config
from budgetmech.config.schema import Approval, MarketSettings
from budgetmech.errors import ConflictError
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.requests import Request, Waiting, find_waiting, keep_request, read_request
from budgetmech.ledger.signing import sign_off

log = logging.getLogger(__name__)


@dataclass
class Question:
    """`days` are one market's, as the task before left them."""

    config: Config
    days: list[DayOutcome]
    context: Context

    @cached_property
    def asked(self) -> list[Waiting]:
        """A rejected result is never offered beside others, where it could slip through."""
        waiting = list(self._waiting.values())
        return [day for day in waiting if day.result.status != "rejected"] or waiting

    @cached_property
    def approval(self) -> Approval:
        """Today's setting. What was cleared under a sign-off needs one after that is removed."""
        day = self.days[-1]
        market, of_settlement = self.config.market(day["market"]), "step" in day
        dates = self.config.today(), parse_date(day["date"])
        given = (_approval(market.on(date), of_settlement) for date in dates)
        return next(filter(None, given), Approval())

    def may_answer(self, user_id: str) -> bool:
        return not self.approval.users or user_id in self.approval.users

    @property
    def is_still_open(self) -> bool:
        """Say whether tomorrow's settlement would take all these days again."""
        return all(self.config.today() < (day.deadline or dt.date.min) for day in self.asked)

    def request(self, is_taken: Callable[[Request], bool]) -> Request:
        """Airflow keeps a task's first request when it is cleared or retried, and so does this.

        `is_taken` says whether Airflow holds another text, from before requests were recorded.
        """
        if kept := read_request(self.config.output, self._place):
            return kept
        left_out = [day for day in self._waiting.values() if day not in self.asked]
        body = body_of(self.asked, left_out, self.approval.users)
        request = Request.about(self._place, subject_of(self.asked), body, self.asked)
        if is_taken(request):
            return Request.unknown(self._place)
        return keep_request(self.config.output, request)

    def answer(self, author: Author, *, approved: bool, reason: str | None) -> list[DayOutcome]:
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
            else self._sign(day, asker_of(self.context), True, None)
            for day in self.days
        ]

    def _sign(self, day: DayOutcome, author: Author, approved: bool, why: str | None) -> DayOutcome:
        try:
            result = sign_off(
                self.config, *_address(day), author=author, approved=approved, reason=why
            )
        except LASTING_ERRORS as error:
            log.error("%s", error)
            if approved and "step" in day and isinstance(error, ConflictError):
                # As a report grows, each settlement takes the place of one that still waits.
                detail = f"{day['step']} was withdrawn by a later entry, and is not paid"
                return make_outcome(day["market"], day["date"], "skipped", detail)
            return outcome_of_error(day["market"], day["date"], error)
        log.info("%s", result)
        return outcome_of_result(result)

    @cached_property
    def _waiting(self) -> dict[str, Waiting]:
        """The days that still need an answer, with the warnings of this run too."""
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


def _approval(settings: MarketSettings, of_settlement: bool) -> Approval | None:
    own = settings.delivery.approval if of_settlement and settings.delivery else None
    if own and settings.approval and not own.users:
        return own.model_copy(update={"users": settings.approval.users})
    return own or settings.approval


def _address(day: DayOutcome) -> tuple[str, dt.date, int, str]:
    assert day["revision"] is not None
    return day["market"], parse_date(day["date"]), day["revision"], day.get("step", "")
