"""The keys of the configuration file, and what each may hold."""

import calendar
import datetime as dt
import re
from dataclasses import fields
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from budgetmech.catalogue import kind_of
from budgetmech.common.days import check_market_name, parse_date
from budgetmech.errors import InputError
from budgetmech.finance.formats.base import Format
from budgetmech.finance.formats.emails import email_problem
from budgetmech.finance.formats.table import for_currency, needing_payees, read_formats
from budgetmech.inputs.options import DeliveryOptions, ReadOptions
from budgetmech.money import Currency, UnlistedCurrencyError
from budgetmech.terms import MAX_TASKS, SETTINGS, SWITCH, Setting, Terms, make_terms

READING_KEYS = tuple(field.name for field in fields(ReadOptions))

# `calendar.day_name` would follow the machine's language.
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MAX_CAMPAIGN_DAYS = 1100
_SWITCH: dict[str, Any] = {"true": {}, "yes": {}, "on": {}, "false": None, "no": None, "off": None}


def _resolve(location: str, info: ValidationInfo) -> str:
    assert info.context is not None
    return info.context["resolve"](location)


def _allow_switch(section: Any) -> Any:
    if not isinstance(section, str):
        return section
    if section.lower() not in _SWITCH:
        raise InputError(
            f"{section!r} is not valid here. Write true, false, or settings as `key: value`."
        )
    return _SWITCH[section.lower()]


def _gather_reading(keys: Any, options: type[ReadOptions | DeliveryOptions]) -> Any:
    """Collect the reading settings from among a section's keys, to check them together."""
    if not isinstance(keys, dict):
        return keys
    names = {field.name for field in fields(options)}
    reading = options(**{key: keys[key] for key in keys if key in names})
    return {key: keys[key] for key in keys if key not in names} | {" reading": reading}


Location = Annotated[str, Field(min_length=1), AfterValidator(_resolve)]
Marker = Annotated[str, Field(pattern=r"^[^/]+$")]
Date = Annotated[dt.date, BeforeValidator(lambda text: parse_date(str(text)))]
Switch = BeforeValidator(_allow_switch)
Finance = Annotated[dict[str, Format], PlainValidator(read_formats)]


def check_finance(formats: dict[str, Format], currency: Currency, payees: str | None) -> None:
    """Refuse formats that cannot pay the currency, or that lack their payee table."""
    for_currency(formats, currency)
    if (needing := needing_payees(formats)) and not payees:
        raise InputError(f"{needing[0]} needs a payee table. Set payees to its path or URL.")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Approval(Section):
    """The settings of a sign-off, without which nothing is published."""

    users: tuple[str, ...] = Field(
        default=(),
        description="Who may approve in Airflow, by the auth manager's ids. If empty, anyone who "
        "may answer the DAG's requests.",
    )
    timeout_hours: float = Field(
        default=24,
        gt=0,
        allow_inf_nan=False,
        description="How long a request in Airflow waits for an answer.",
    )


class Delivery(Section):
    """Pay for accepted work, for `days` after the business date, and not at the hire."""

    log: Location | None = Field(
        default=None,
        description="The folder of the market's work log, with the exports of all its dates. If "
        "none is set, each date has a report of its own under `deliveries`.",
    )
    days: int = Field(
        default=30,
        ge=0,
        le=3660,
        description="How many days after the business date the work may be delivered. The rest "
        "of the promised pay then lapses.",
    )
    replace: bool = Field(
        default=False,
        description="Each date's offers replace all earlier ones: work that is done after that "
        "date goes to no earlier hire. It needs `log`.",
    )
    accept_after_days: int | None = Field(
        default=None,
        ge=0,
        le=3660,
        description="Work that nobody has reviewed is accepted this many days after the day on "
        "which it was done. It needs `log`. If none is set, such work waits.",
    )
    marker: Marker | None = Field(
        default=None,
        description="The name of a file that the uploader writes last. A report is not read "
        "without it.",
    )
    approval: Annotated[Approval | None, Switch] = Field(
        default=None,
        description="Ask for a sign-off before each settlement: `true`, or the sign-off settings.",
    )
    reading: DeliveryOptions = Field(alias=" reading")  # the file cannot spell this key

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, keys: Any) -> Any:
        return _gather_reading(keys, DeliveryOptions)

    @model_validator(mode="after")
    def _check_log(self) -> "Delivery":
        if not self.log and (self.replace or self.accept_after_days is not None):
            raise ValueError(
                f"{'replace' if self.replace else 'accept_after_days'} needs `log`, since only a "
                "work log says when each task was done."
            )
        return self


class LabelStudio(Section):
    """The Label Studio project whose tasks are handed out, and whose work is fetched."""

    url: str = Field(description="The server's address, as the workers open it.")
    project: int = Field(ge=1, description="The project's number, which is in its address.")
    topic_field: str = Field(
        default="topic",
        min_length=1,
        description="In an assignment market, the field of a task's data that names its topic.",
    )

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if not re.fullmatch(r"https?://[^\s/@?#]+[^\s@?#]*", url) or "/projects/" in url:
            raise InputError(
                "Write only the server's address, such as https://labels.example.com, with no "
                "password, token or project."
            )
        return url.rstrip("/")


class Mail(Section):
    """Mail to each worker, at the workers table's `email`."""

    sender: str = Field(
        alias="from",
        description="The sender, as `work@example.com` or `Name <work@example.com>`. Workers reply "
        "to it.",
    )

    @field_validator("sender")
    @classmethod
    def _check_sender(cls, sender: str) -> str:
        named = re.fullmatch(r'[^<>,;:@"]*<(.*)>', sender)
        if not sender.isprintable() or email_problem(named[1] if named else sender):
            raise InputError("Write one address, as work@example.com or Name <work@example.com>.")
        return sender


class CampaignSettings(Section):
    """A budget for a whole period, of which each business date gets a share."""

    budget: str = Field(description="The most that the period's pay and fees may come to.")
    tasks: int | None = Field(
        default=None,
        ge=1,
        le=MAX_TASKS,
        description="The target: how many tasks to buy in all. Without it, the campaign buys as "
        "much as its budget allows. In an assignment market, the topics' demands are the target.",
    )
    first: Date | None = Field(default=None, alias="from", description="The first business date.")
    until: Date | None = Field(default=None, description="The last business date.")
    every: Literal["month", "week"] | None = Field(
        default=None,
        description="Start anew each `month`, or each `week` on Monday. `from` and `until` are "
        "then optional.",
    )

    def period(self, date: dt.date) -> tuple[dt.date, dt.date]:
        """Return the first and the last date of the period that a date is in, or is nearest to."""
        first, last = self.first or dt.date.min, self.until or dt.date.max
        if self.every is None:
            return first, last
        date = min(max(date, first), last)
        passed, length = date.weekday(), 7
        if self.every == "month":
            passed, length = date.day - 1, calendar.monthrange(date.year, date.month)[1]
        before, after = (
            min(passed, (date - first).days),
            min(length - 1 - passed, (last - date).days),
        )
        return date - dt.timedelta(before), date + dt.timedelta(after)

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if not (self.every or (self.first and self.until)):
            raise InputError("Give both from and until, or `every: month` or `every: week`.")
        if self.first and self.until and self.first > self.until:
            raise InputError(f"until, {self.until}, is before from, {self.first}. Swap them.")
        first, last = self.period(dt.date.min)
        if (last - first).days >= _MAX_CAMPAIGN_DAYS:
            raise InputError(f"It lasts more than {_MAX_CAMPAIGN_DAYS:,} days. Check the dates.")
        return self


def _clearing_key(setting: Setting) -> Any:
    """Values stay text, as they are typed, until `make_terms` reads them."""
    if setting.form is SWITCH:
        return bool, setting.default
    if setting.required:
        return str, ...
    return (str | None, None) if setting.default is None else (str, str(setting.default))


_ClearingKeys = create_model(
    "_ClearingKeys",
    __base__=Section,
    **{name: _clearing_key(setting) for name, setting in SETTINGS.items()},
)


class MarketSettings(_ClearingKeys):  # type: ignore[misc, valid-type]
    """A market's settings on one date, with its dated budgets and `changes` applied.

    Besides these keys, it has one for each of `terms.SETTINGS`.
    """

    topics: Location | None = Field(
        default=None,
        description="The location of the topics table, with each topic's weight and demand.",
    )
    workers: Location | None = Field(
        default=None,
        description="The location of your workers table, which blocks workers or gives their "
        "email, topics, utility and task limit.",
    )
    trial_tasks: int | None = Field(
        default=None,
        ge=1,
        le=MAX_TASKS,
        description="A newcomer's task limit, which the worker's track record then raises or "
        "lowers. It needs `delivery` and `max_tasks`.",
    )
    offers: bool = Field(
        default=False,
        description="Publish an offers list, with each hire's tasks, price and due date. An "
        "assignment market always does.",
    )
    marker: Marker | None = Field(
        default=None,
        description="The name of a file that the uploader writes last. If none is set, an export "
        "is cleared as soon as its first file arrives.",
    )
    wait_hours: float = Field(
        default=6,
        ge=0,
        allow_inf_nan=False,
        description="How long the nightly DAG waits for the export.",
    )
    closed: frozenset[str] = Field(
        default=frozenset(),
        description="A list of weekdays and dates on which the market does not clear.",
    )
    until: Date | None = Field(default=None, description="The market's last business date.")
    campaign: CampaignSettings | None = Field(
        default=None,
        description="A budget and a number of tasks for a whole period. It takes the place of "
        "`tasks_wanted`, and makes `budget` optional: the most for one day.",
    )
    approval: Annotated[Approval | None, Switch] = Field(
        default=None,
        description="Ask for a sign-off before each day is published: `true`, or the sign-off "
        "settings.",
    )
    delivery: Annotated[Delivery | None, Switch] = Field(
        default=None,
        description="Pay for accepted work instead of at the hire: `true`, or the delivery "
        "settings.",
    )
    label_studio: LabelStudio | None = Field(
        default=None,
        description="Hand out the tasks of a Label Studio project, and fetch its work into "
        "`delivery.log`.",
    )
    mail: Mail | None = Field(
        default=None,
        description="Mail each worker their offers, their rejected work and their payments. It "
        "needs `workers`.",
    )
    finance: Finance = Field(
        default_factory=dict,
        description="A list of payment formats and journals, each a name or a name with its "
        "settings. A payout goes to the first format that can pay it.",
    )
    pay_run: str | None = Field(
        default=None,
        description="The pay run that pays this market's workers. It replaces `finance` and "
        "`payees`.",
    )
    payees: Location | None = Field(
        default=None,
        description="The location of the payee table, with each worker's email or bank account.",
    )
    reading: ReadOptions = Field(alias=" reading")  # the file cannot spell this key

    def is_closed(self, date: dt.date) -> bool:
        return str(date) in self.closed or WEEKDAYS[date.weekday()] in self.closed

    def terms(self, known: Currency | None = None) -> Terms:
        """Check the clearing's settings. `known` is the currency of a published day.

        Under a campaign, the budget and the tasks are the most that any one day could get.
        """
        settings = {name: getattr(self, name) for name in SETTINGS}
        if self.campaign:
            budget = self.budget or self.campaign.budget
            settings |= {"budget": budget, "tasks_wanted": self.campaign.tasks}
        if known and known.code == self.currency.strip().upper():
            settings["currency"] = known
        return make_terms(**settings)

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "seed" in keys:
            raise InputError("seed cannot be set: each day draws its own, so none is predictable.")
        if isinstance(keys, dict) and keys.get("campaign") and keys.get("budget") is None:
            keys = keys | {"budget": ""}
        return _gather_reading(keys, ReadOptions)

    @field_validator("closed", mode="before")
    @classmethod
    def _read_closed(cls, days: Any) -> frozenset[str]:
        listed = days if isinstance(days, list) else [] if days is None else [days]
        names = frozenset(str(day).strip().lower() for day in listed)
        for name in sorted(names.difference(WEEKDAYS)):
            try:
                parse_date(name)
            except InputError:
                raise InputError(
                    f"{name!r} is not a day. Write a weekday, such as sunday, or YYYY-MM-DD."
                ) from None
        return names

    @model_validator(mode="after")
    def _check_label_studio(self) -> Self:
        if not self.label_studio:
            return self
        delivery = self.delivery
        if not (delivery and delivery.log and delivery.reading.tool == "label-studio"):
            raise InputError(
                "label_studio needs a folder to fetch the work into. Set "
                "`delivery: {log: FOLDER, tool: label-studio}`."
            )
        if delivery.marker:
            raise InputError("label_studio writes whole files, and no marker. Remove the marker.")
        if self.divisible:
            raise InputError("label_studio hands out whole tasks. Leave out divisible.")
        return self

    @model_validator(mode="after")
    def _check_mail(self) -> Self:
        if self.mail and not self.workers:
            raise InputError("mail needs addresses. Set workers to a table with an email column.")
        return self

    @model_validator(mode="after")
    def _check_campaign(self) -> Self:
        if self.campaign is None:
            return self
        if self.tasks_wanted is not None:
            raise InputError("campaign.tasks takes the place of tasks_wanted. Remove tasks_wanted.")
        if self.campaign.tasks and kind_of(self.utility).assigns:
            raise InputError(
                "In an assignment market, the topics' demands are the campaign's target. "
                "Leave out campaign.tasks."
            )
        return self

    @model_validator(mode="after")
    def _check_terms(self, info: ValidationInfo) -> Self:
        try:
            terms = self.terms()
        except UnlistedCurrencyError:
            # A currency that the market has paid in was retired, and not mistyped. Only this
            # market's days that are not yet published fail.
            if info.context and info.context["has_used"](self.currency.strip().upper()):
                return self
            raise
        except InputError as error:
            if self.campaign and "tasks_wanted" in str(error):
                raise InputError(str(error).replace("tasks_wanted", "campaign.tasks")) from None
            raise
        if self.campaign and not terms.currency.to_minor(self.campaign.budget, "campaign.budget"):
            raise InputError("campaign.budget is 0. Give an amount above zero.")
        if not terms.spec.truthful:
            raise InputError(
                f"{terms.mechanism} rewards lying, so scheduled runs refuse it. "
                f"Use {terms.usable_mechanisms()[0]}."
            )
        terms.check_tables(topics=bool(self.topics), workers=bool(self.workers))
        if self.trial_tasks and not self.delivery:
            raise InputError(
                "trial_tasks needs delivery: a worker's limit follows from accepted work. "
                "Set delivery, or leave out trial_tasks."
            )
        if self.trial_tasks and not terms.max_tasks:
            raise InputError(
                "trial_tasks needs max_tasks, the limit that a good record leads up to. "
                "Without it, each hire is for one task."
            )
        if self.pay_run and (self.finance or self.payees):
            raise InputError(
                "pay_run takes the place of finance and payees. Remove those, or to move a market "
                "out of its run, set `pay_run: null` beside them."
            )
        check_finance(self.finance, terms.currency, self.payees)
        return self


class ConfigFile(Section):
    """The top-level keys. Each market's are checked later, once for each of its periods."""

    bids: Location = Field(
        description="The folder of the bids. A day's export is every file under "
        "`<bids>/<market>/<YYYY-MM-DD>/`, subfolders included."
    )
    deliveries: Location | None = Field(
        default=None,
        description="The folder of dated reports of accepted work, laid out like `bids` by the "
        "date of the hire.",
    )
    output: Location = Field(
        description="The folder that holds the ledger and every published file."
    )
    results: Location | None = Field(
        default=None,
        description="A folder of payment providers' result files, which is read before any money "
        "is sent.",
    )
    pay_runs: dict[Annotated[str, AfterValidator(check_market_name)], Any] = Field(
        default={}, description="The pay runs, by name. A pay run cannot have the name of a market."
    )
    timezone: ZoneInfo = Field(
        default=ZoneInfo("UTC"),
        description="The IANA time zone in which business dates begin and end.",
    )
    markets: dict[Annotated[str, AfterValidator(check_market_name)], Any] = Field(
        min_length=1,
        description="The markets, by name. A name has up to 64 letters, digits, `.`, `_` and `-`.",
    )

    @model_validator(mode="after")
    def _check_names_differ(self) -> Self:
        if both := sorted(self.markets.keys() & self.pay_runs.keys()):
            raise InputError(f"{both[0]} names a market and a pay run. Rename the pay run.")
        names = [*self.markets, *self.pay_runs]
        if len({name.lower() for name in names}) < len(names):
            raise InputError("Two names differ only in case, and could share a folder. Rename one.")
        return self
