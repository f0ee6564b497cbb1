"""Checks a request's address, and answers with the headers that keep a page private and inert."""

import base64
import datetime as dt
import hashlib
import re
from functools import cache
from html import escape
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from budgetmech import __version__
from budgetmech.clearing_files.report.rendering import template_environment
from budgetmech.common.days import check_market_name, parse_date
from budgetmech.errors import BudgetmechError, DamagedError, InputError, StorageError

_TEMPLATES = Path(__file__).with_name("templates")
_SCRIPT = (_TEMPLATES / "pages.js").read_text()
_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()

_NO_SCRIPTS = (
    "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'self'"
)
_PAGE_POLICY = (
    f"{_NO_SCRIPTS}; script-src 'sha256-{_SCRIPT_HASH}'; form-action 'self'; frame-src 'self'"
)
# A report comes from the store, and one that awaits approval has no digest yet.
_STORED_POLICY = f"{_NO_SCRIPTS}; form-action 'none'; sandbox"

_MEDIA_TYPES = {
    "csv": "text/csv",
    "xml": "application/xml",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class NotFoundError(BudgetmechError):
    """The URL names nothing that these pages offer."""


class SelectionError(BudgetmechError):
    """A form or an address holds something that cannot be shown."""


class AirflowRefusedError(BudgetmechError):
    """Airflow's API has answered with an error."""


_PROBLEMS: dict[type[BudgetmechError], tuple[int, str]] = {
    SelectionError: (400, "This cannot be shown"),
    NotFoundError: (404, "Not found"),
    DamagedError: (409, "A stored file is damaged"),
    StorageError: (503, "The store cannot be read"),
    AirflowRefusedError: (502, "Airflow has refused"),
}


def read_day_address(market: str, date: str) -> tuple[str, dt.date]:
    """Check the parts of a URL before either gets near a key."""
    try:
        return check_market_name(market), parse_date(date)
    except InputError as error:
        raise NotFoundError(str(error)) from None


def read_revision(text: str) -> int:
    """Check a revision's number."""
    if not re.fullmatch(r"[1-9][0-9]{0,5}", text):
        raise NotFoundError(f"{text!r} is not a revision. They are numbered from 1.")
    return int(text)


def read_name(name: str) -> str:
    """Check the name of a market or a pay run."""
    try:
        return check_market_name(name)
    except InputError as error:
        raise NotFoundError(str(error)) from None


def page(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    """Fill a template."""
    # `root_path` is where the app is mounted, with any prefix of Airflow's `base_url`.
    root = request.scope["root_path"]
    values |= {"root": root, "airflow": root.rpartition("/")[0]}
    text = _templates().get_template(template).render(values)
    if status == HTTPStatus.OK and (dates := chosen_range(request)):
        text = _keeping(dates, root, text)
    return HTMLResponse(text, status, _headers(_PAGE_POLICY))


def chosen_range(request: Request) -> dict[str, str]:
    """Return the dates that a request's address gives, by the names of their fields."""
    given = {name: request.query_params.get(name, "") for name in ("from", "to")}
    return {name: text for name, text in given.items() if re.fullmatch(r"[0-9-]{10}", text)}


def _keeping(dates: dict[str, str], root: str, text: str) -> str:
    """Add a range to each link and form that leads to another of these pages, and names none."""

    def link(found: re.Match[str]) -> str:
        address = found[0]
        if re.search(r"[?;](from|to)=", address):
            return address
        return f"{address}{'&amp;' if '?' in address else '?'}{escape(urlencode(dates))}"

    def form(found: re.Match[str]) -> str:
        fields = (f'<input type="hidden" name="{n}" value="{d}">' for n, d in dates.items())
        return found[0] if 'name="from"' in found[0] else found[0] + "".join(fields)

    text = re.sub(rf'href="{re.escape(root)}/(?!files/|drafts/|reports/)[^"#]*', link, text)
    return re.sub(r"(?s)<form(?! method).*?(?=</form>)", form, text)


def problem(request: Request, status: int, heading: str, message: str) -> Response:
    """Say why a page cannot be shown."""
    come_back_to = str(request.url) if status in (401, 403) else None
    values = {"heading": heading, "message": message, "come_back_to": come_back_to}
    return page(request, "problem.html", status, **values)


def describe(error: BudgetmechError) -> tuple[int, str]:
    """Return the status and the heading. Any other bad input is the configuration's."""
    found = (problem for kind, problem in _PROBLEMS.items() if isinstance(error, kind))
    return next(found, (503, "The configuration cannot be used"))


def report(data: bytes) -> Response:
    """Serve a stored report, which may run no script."""
    return HTMLResponse(data, headers=_headers(_STORED_POLICY))


def download(name: str, data: bytes) -> Response:
    """Serve a file to be saved under a name."""
    headers = _headers(_STORED_POLICY) | {"Content-Disposition": f'attachment; filename="{name}"'}
    media_type = _MEDIA_TYPES.get(name.rpartition(".")[2], "application/octet-stream")
    return Response(data, headers=headers, media_type=media_type)


def _headers(policy: str) -> dict[str, str]:
    return {
        "Content-Security-Policy": policy,
        "Cache-Control": "no-store",
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
    }


def _act_address(action: Any) -> str:
    from budgetmech.airflow.ui.act.dag_forms import address_of  # it imports the ledger

    return address_of(action)


def _without_commands(message: str) -> str:
    """Leave out the sentences that name a flag or a command. To do has buttons for those."""
    sentences = re.split(r"(?<=\.)\s+(?=[A-Z])", message)
    plain = [text for text in sentences if not re.search(r"(?<![\w-])--[a-z]|`budgetmech ", text)]
    return " ".join(" ".join(plain).split())


@cache
def _templates() -> jinja2.Environment:
    templates = template_environment(_TEMPLATES)
    templates.filters["time"] = lambda at: f"{dt.datetime.fromisoformat(at):%Y-%m-%d %H:%M}"
    templates.filters["money"] = lambda minor, currency: currency.display(minor)
    templates.globals["script"] = _SCRIPT
    templates.filters["act_address"] = _act_address
    templates.filters["without_commands"] = _without_commands
    templates.globals["version"] = __version__
    return templates
