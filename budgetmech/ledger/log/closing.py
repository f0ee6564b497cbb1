"""Ends the part of some hires that has not been worked."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.tables import are_among, only
from budgetmech.common.wording import counted, listed, show_controls
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.log.advancing import NEVER, closed_at, hire_list
from budgetmech.ledger.log.days import DaySurvey
from budgetmech.ledger.log.endings import states_by
from budgetmech.ledger.log.entries import Closing
from budgetmech.ledger.log.reading import WorkLog
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.records.postings import worker_ids


@dataclass(frozen=True)
class CloseResult:
    """What closing has done. `status` is `closed`, `unchanged` or `dry-run`.

    `hires` counts those that it has closed, and `tasks` what the log had no work for among them.
    """

    status: str
    market: str
    dates: list[str]
    hires: int
    tasks: int

    def as_dry_run(self) -> "CloseResult":
        return replace(self, status="dry-run") if self.status == "closed" else self

    def __str__(self) -> str:
        span = " to ".join(dict.fromkeys([self.dates[0], self.dates[-1]]))
        if self.status == "unchanged":
            return show_controls(f"{self.market} {span}: closed already; nothing written")
        return (
            f"{self.market} {span}: "
            f"{'closed' if self.status == 'closed' else 'dry run; nothing written'}\n"
            f"  hires    {self.hires:,}, with {counted(self.tasks, 'task')} for which the log has "
            "no work so far\n  Work that was done before now is still paid when the log shows it. "
            "The next `settle` gives a campaign the rest back."
        )


def close_hires(
    config: Config,
    market: str,
    dates: Sequence[dt.date],
    workers: Sequence[str],
    reason: str,
    author: Author | None = None,
    now: dt.datetime | None = None,
) -> CloseResult:
    """End the hires of some dates `now`: those of the `workers`, or else all. Safe to repeat.

    Raises:
        InputError: no such hire is paid by the log, so nothing is written.
    """
    log, now = WorkLog(config, market, author=author), now or dt.datetime.now(dt.UTC)
    closing = Closing((), int(now.timestamp() * 10**6), str(config.today()), reason)
    survey = DaySurvey(config, log.state)
    survey.look()
    days = _checked_dates(survey, dates, workers)
    named, results = strings.text_array(sorted(set(workers))), []

    def close(survey: DaySurvey) -> None:
        hires = tasks = 0
        for date in days:
            hire, day = survey.hires[date], [dt.date.fromisoformat(date)]
            states = states_by(survey.state, survey.hires, survey.voided, day, config.today())
            states = only(states, are_among(states, "worker_id", named) | (not workers))
            if len(states := only(states, closed_at(hire, worker_ids(states)) == NEVER)):
                own = replace(
                    closing, workers=tuple(states["worker_id"].to_pylist()) if workers else ()
                )
                survey.hires[date] = replace(survey.hires[date], closings=(*hire.closings, own))
                hires += len(states)
                tasks += int((to_numpy(states["open_tasks"]) - to_numpy(states["awaiting"])).sum())
        results.append(CloseResult("closed" if hires else "unchanged", market, days, hires, tasks))

    log.amend(close, reason)
    return results[-1]


def _checked_dates(
    survey: DaySurvey, dates: Sequence[dt.date], workers: Sequence[str]
) -> list[str]:
    """Return those of the dates that have hires."""
    market, span = (
        survey.state.book.market,
        " to ".join(dict.fromkeys(map(str, (dates[0], dates[-1])))),
    )
    days = [date for date in map(str, dates) if date in survey.hires]
    if not days:
        raise InputError(f"{market} has published no hires for {span}, so nothing was closed.")
    if others := [date for date in days if not survey.hires[date].takes_log]:
        raise InputError(
            f"{market} {others[0]} is not paid by a work log, and only a log says whether work was "
            "done before a hire was closed. Nothing was closed. `budgetmech void` cancels a whole "
            "hire."
        )
    unknown = set(workers)
    for date in days if unknown else ():
        unknown -= set(hire_list(survey.state, date, survey.hires[date])["worker_id"].to_pylist())
    if unknown:
        raise InputError(
            f"{market} did not hire {listed(sorted(unknown), 10)} for {span}, so nothing was "
            "closed. Check the id: case, spaces and leading zeros count."
        )
    return days
