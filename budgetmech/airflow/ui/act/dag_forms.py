"""The actions that the page offers: their addresses, their words, and the DAG that does each."""

from dataclasses import dataclass, fields, replace
from typing import Any, get_origin
from urllib.parse import urlencode

from pydantic import TypeAdapter, ValidationError
from starlette.datastructures import QueryParams

from budgetmech.actions.base import Action
from budgetmech.actions.days import AdjustPay, ClearDay, VoidPay
from budgetmech.actions.payments import MakePayRun, MarkFile, MarkPayment, ReadResults, ReleaseHeld
from budgetmech.actions.repair import Repair
from budgetmech.actions.sign_off import Answer
from budgetmech.actions.work import CloseHires, SettleWork
from budgetmech.airflow.ui.responses import NotFoundError, SelectionError
from budgetmech.common.wording import listed

# Stands in an action for the reason that the user has yet to type.
REASON = "REASON"

_KINDS: dict[str, type[Action[Any]]] = {
    kind.__name__: kind
    for kind in (
        *(AdjustPay, Answer, ClearDay, CloseHires, MakePayRun, MarkFile, MarkPayment),
        *(ReadResults, ReleaseHeld, Repair, SettleWork, VoidPay),
    )
}


@dataclass(frozen=True)
class DagForm:
    """How to ask Airflow for an action.

    Attributes:
        verb: The words on the button.
        subject: What the action is about, for the page's heading.
        factory: The DAG's, such as `pay` for `pay_dag`.
        values: The fields of that DAG's form.
    """

    verb: str
    subject: str
    factory: str
    values: dict[str, Any]

    @property
    def conf(self) -> dict[str, Any]:
        """The fields that are filled."""
        return {name: value for name, value in self.values.items() if value}


def dag_form(action: Action[Any]) -> DagForm:
    """Return the DAG and the form that ask for an action."""
    values = _values(action)
    match action:
        case Answer():
            draft = action.step or f"{'draft ' if action.is_pay_run else 'r'}{action.revision}"
            verb = "Approve" if action.approved else "Reject"
            values = {name: values[name] for name in ("name", "date", "revision", "step")}
            return DagForm(verb, f"{draft} of {action.name}, {action.date}", "sign_off", values)
        case MakePayRun():
            values |= {"pay_runs": [values.pop("pay_run")], "all": values.pop("pays_all")}
            return DagForm("Make the run", f"{action.pay_run}, {action.date}", "pay", values)
        case ReleaseHeld():
            values["market" if action.date else "pay_run"] = values.pop("name")
            values["business_date"] = values.pop("date")
            vouched = f", and vouch for {listed(action.workers)}" if action.workers else ""
            return DagForm("Release", f"what {action.name} holds{vouched}", "release", values)
        case MarkFile():
            verb = "Withdraw" if action.status == "returned" else f"Mark as {action.status}"
            return DagForm(verb, action.file.rpartition("/")[2], "reconcile", values)
        case MarkPayment():
            verb = f"Record as {action.status.replace('-', ' ')}"
            return DagForm(verb, action.payment, "reconcile", values)
        case ReadResults():
            return DagForm("Record", "the new results files", "reconcile", {"folder": True})
        case Repair():
            return DagForm("Repair", "the stored files", "repair", {})
    return _day_form(action, values)


def _day_form(action: Action[Any], values: dict[str, Any]) -> DagForm:
    """Return the same for an action on a day's hires."""
    match action:
        case ClearDay():
            values |= _one_day(values.pop("market"), values.pop("date"))
            return DagForm("Clear", f"{action.market}, {action.date}", "backfill", values)
        case SettleWork(dates=(date,)):
            values |= _one_day(values.pop("market"), *values.pop("dates"))
            return DagForm("Settle", f"{action.market}, {date}", "settle", values)
        case VoidPay():
            values["business_date"] = values.pop("date")
            subject = f"the pay of {listed(action.workers)} for {action.market}, {action.date}"
            return DagForm("Void", subject, "void", values)
        case CloseHires(dates=(date,)):
            values["first_date"] = values["last_date"] = values.pop("dates")[0]
            subject = f"the hire of {listed(action.workers) or 'all'} for {action.market}, {date}"
            return DagForm("Close", subject, "close", values)
        case AdjustPay():
            values["business_date"] = values.pop("date")
            subject = f"the pay of {action.worker!r} for {action.market}, {action.date}"
            return DagForm("Adjust", subject, "adjust", values)
    raise SelectionError("This cannot be done from the page.")


def address_of(action: Action[Any]) -> str:
    """Return the address of an action's page, below the root of the pages."""
    given = {name: value for name, value in _values(action).items() if value is not None}
    return f"/act/{type(action).__name__}?{urlencode(given, doseq=True)}"


def read_action(name: str, query: QueryParams) -> Action[Any]:
    """Build the action that an address names."""
    if (kind := _KINDS.get(name)) is None:
        raise NotFoundError("There is no such action.")
    values = {
        field.name: query.getlist(field.name) if _is_list(field.type) else query[field.name]
        for field in fields(kind)  # type: ignore[arg-type]
        if query.get(field.name)
    }
    try:
        return TypeAdapter(kind).validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error") if first["type"] == "value_error" else None
        raise SelectionError(str(cause or f"{first['loc'][0]}: {first['msg']}.")) from None


def needs_reason(action: Action[Any]) -> bool:
    """Say whether the user has to type a reason."""
    return bool(_reason_fields(action))


def with_reason(action: Action[Any], reason: str) -> Action[Any]:
    """Return the action with the reason that the user has typed."""
    return replace(action, **dict.fromkeys(_reason_fields(action), reason))  # type: ignore[type-var]


def _reason_fields(action: Action[Any]) -> list[str]:
    return [name for name in ("reason", "correction") if vars(action).get(name) == REASON]


def _is_list(annotation: Any) -> bool:
    options = (annotation, *getattr(annotation, "__args__", ()))
    return any(get_origin(option) is tuple for option in options)


def _values(action: Action[Any]) -> dict[str, Any]:
    return TypeAdapter(type(action)).dump_python(action, mode="json")


def _one_day(market: str, date: str) -> dict[str, Any]:
    return {"markets": [market], "first_date": date, "last_date": date}
