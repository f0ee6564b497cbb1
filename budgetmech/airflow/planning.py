"""Decides which markets and dates a run takes. Nothing here needs Airflow."""

import datetime as dt
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from budgetmech.airflow import forms
from budgetmech.airflow.forms import Form
from budgetmech.common.days import date_range, parse_date
from budgetmech.errors import LASTING_ERRORS, InputError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.records.entries import Author

log = logging.getLogger(__name__)

# A branch is the arguments of one mapped task group, as JSON.
Branch = dict[str, Any]

_DAYS_PER_BRANCH = 31
_RANGE_FIELDS = ("first_date", "last_date", "markets", "dry_run", "correction")


def business_date(tick: dt.datetime, timezone: dt.tzinfo) -> dt.date:
    """Return the last day that had ended in `timezone` at the tick."""
    return tick.astimezone(timezone).date() - dt.timedelta(days=1)


def month_before(tick: dt.datetime, timezone: dt.tzinfo) -> str:
    """Return the last month that had ended in `timezone` at the tick, as `YYYY-MM`."""
    return f"{tick.astimezone(timezone).date().replace(day=1) - dt.timedelta(days=1):%Y-%m}"


def nightly_branches(config: "Config", form: Form, tick: dt.datetime, limit: int) -> list[Branch]:
    """Return one branch for each market. `limit` is the most branches that Airflow will map."""
    forms.refuse_unknown_fields(form, ("business_date", "markets"))
    if form.get("business_date") in (None, ""):
        date = business_date(tick, config.timezone)
    else:
        date = forms.read_date(form["business_date"], "business_date")
    forms.refuse_future(config, date)
    markets = _markets_to_clear(config, form, [date])
    _refuse_too_many(len(markets), limit)
    for market in map(config.market, markets):
        if date < market.start:
            market.terms_on(date)  # so that nobody waits for a market without a budget
    return [{"market": market, "date": str(date)} for market in markets]


def backfill_branches(config: "Config", form: Form, limit: int) -> list[Branch]:
    """Return a branch for each stretch of each market's dates, at most `limit` in all."""
    forms.refuse_unknown_fields(form, (*_RANGE_FIELDS, "accept_overspend"))
    dates = forms.read_range(config, form)
    options = forms.read_options(form.get("correction"), form.get("accept_overspend", False))
    options["dry_run"] = forms.read_switch(form.get("dry_run", False), "dry_run")
    days = dict.fromkeys(_markets_to_clear(config, form, dates), dates)
    return [_branch(market, stretch) | options for market, stretch in _stretches(days, limit)]


def settle_branches(
    config: "Config", form: Form, limit: int, author: "Author | None" = None
) -> list[Branch]:
    """Return the branches that settle the form's range.

    Without a range, each market has one branch, and so one request, for all its open days.
    Its log is read first, since a slow review can open a day that had lapsed.
    """
    from budgetmech.ledger.catalog import markets_of_range, open_days

    forms.refuse_unknown_fields(form, (*_RANGE_FIELDS, "forget", "accept_overspend"))
    named, correction = forms.read_markets(form), forms.read_correction(form.get("correction"))
    options = {
        "dry_run": forms.read_switch(form.get("dry_run", False), "dry_run"),
        "correction": correction,
        "accept_overspend": forms.read_switch(
            form.get("accept_overspend", False), "accept_overspend"
        ),
        "nightly": not forms.has_range(form),
        "forget": forms.read_text(form, "forget"),
    }
    if options["forget"]:  # one branch, since a second would take the file back during the first
        if options["nightly"] or len(named) != 1 or not correction:
            raise InputError("To forget a file, give one market, both dates and a correction.")
        stretches = [(named[0], forms.read_range(config, form))]
    elif not options["nightly"]:
        dates = forms.read_range(config, form)
        markets = markets_of_range(config, dates, named)
        days = {market: dates for market in markets if named or _has_delivery(config, market)}
        stretches = list(_stretches(days, limit))
    elif correction:
        raise InputError("A correction can take money back. Give its first_date and last_date.")
    elif options["accept_overspend"]:
        raise InputError("accept_overspend is for certain days. Give first_date and last_date.")
    else:
        config = config.for_dry_run() if options["dry_run"] else config
        for market in config.markets:
            if market in named or not named:
                _read_log(config, market, author)
        stretches = list(open_days(config, named).items())
        _refuse_too_many(len(stretches), limit)
    return [
        _branch(market, dates) | {"dates": list(map(str, dates))} | options
        for market, dates in stretches
    ]


def _read_log(config: "Config", market: str, author: "Author | None") -> None:
    """Take in what is new in a market's log. If that fails, settling the market says so again."""
    from budgetmech.actions.base import perform
    from budgetmech.actions.work import ReadLog

    try:
        perform(config, ReadLog(market), author, show=lambda done: log.info("%s", done))
    except LASTING_ERRORS as error:
        log.error("The log of %s: %s", market, error)


def pay_branches(config: "Config", form: Form, tick: dt.datetime) -> list[Branch]:
    """Return one branch for each pay run, with the form's date or else the last that fell due.

    A run that is not due has a branch too, to announce what the command line has published.
    """
    from budgetmech.ledger.pay_runs.schedule import due_date

    forms.refuse_unknown_fields(form, ("date", "pay_runs", "all", "workers", "dry_run"))
    names = [name.strip() for name in forms.read_lines(form, "pay_runs")] or config.pay_runs
    switches = {key: forms.read_switch(form.get(key, False), key) for key in ("all", "dry_run")}
    nightly = not form.get("date")
    workers = forms.read_lines(form, "workers")
    if nightly and (switches["all"] or workers):
        field = "workers" if workers else "all"
        raise InputError(f"`{field}` needs the date of the run that is to ignore the minimum.")
    if workers and len(names) > 1:
        raise InputError(f"`workers` takes one of pay_runs. Choose from {', '.join(names)}.")
    if not (nightly or names):
        raise InputError("The configuration has no pay_runs, so each day pays for itself.")
    today = tick.astimezone(config.timezone).date()
    last = today if nightly else forms.read_date(form["date"], "date")
    forms.refuse_future(config, last)

    def date_of(name: str) -> dt.date:
        scheduled = config.pay_run(name).last_scheduled(last)
        return (due_date(config, name, last) or scheduled) if nightly else last

    options = {"pays_all": switches["all"], "dry_run": switches["dry_run"], "nightly": nightly}
    return [
        {"market": name, "date": str(date_of(name)), "workers": workers} | options
        for name in dict.fromkeys(names)
    ]


def branch_dates(branch: Branch) -> list[dt.date]:
    """Return the business dates that a branch takes."""
    if "date" in branch:
        return [parse_date(branch["date"])]
    if "dates" in branch:
        return list(map(parse_date, branch["dates"]))
    return date_range(parse_date(branch["first_date"]), parse_date(branch["last_date"]))


def _markets_to_clear(config: "Config", form: Form, dates: Sequence[dt.date]) -> list[str]:
    """A market that had ended on all the dates is left out, unless it is named.

    One with a project stays until its last offers are due, so that their work is fetched.
    """

    def has_ended(market: str, date: dt.date) -> bool:
        settings = config.market(market).on(date)
        days = settings.delivery.days if settings.label_studio and settings.delivery else 0
        return date - dt.timedelta(days) > (settings.until or dt.date.max)

    named = forms.read_markets(form)
    markets = config.select_markets(named, dates[-1])
    return [
        market for market in markets if named or not all(has_ended(market, day) for day in dates)
    ]


def _has_delivery(config: "Config", market: str) -> bool:
    """A day stays paid on delivery after its market has dropped the setting."""
    periods = config.markets[market].periods.values() if market in config.markets else ()
    return any(period.delivery for period in periods) or bool(
        config.deliveries and config.deliveries.list(f"{market}/")
    )


def _stretches(
    days: Mapping[str, list[dt.date]], limit: int
) -> Iterator[tuple[str, list[dt.date]]]:
    """Cut the markets' common dates by months, or longer to stay within `limit` branches."""
    _refuse_too_many(len(days), limit)
    if not days:
        return
    count = max(map(len, days.values()))
    size = max(_DAYS_PER_BRANCH, math.ceil(count / (limit // len(days))))
    for start in range(0, count, size):
        for market, dates in days.items():
            yield market, dates[start : start + size]


def _branch(market: str, dates: Sequence[dt.date]) -> Branch:
    return {"market": market, "first_date": str(dates[0]), "last_date": str(dates[-1])}


def _refuse_too_many(markets: int, limit: int) -> None:
    if markets > limit:
        raise InputError(
            f"There are {markets:,} markets, and Airflow maps at most {limit:,} branches. "
            "Raise [core] max_map_length."
        )
