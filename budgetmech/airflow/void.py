"""The tasks of `budgetmech_void`. They read the form itself: a template could alter an id."""

import logging
from dataclasses import asdict
from typing import Any

from airflow.sdk import get_current_context, task

from budgetmech.airflow import forms
from budgetmech.airflow.connection import open_config
from budgetmech.airflow.failures import no_retry_on_lasting_errors
from budgetmech.airflow.runs import asker_of, form_of

log = logging.getLogger(__name__)


@task(task_id="check", multiple_outputs=True)
def check_void_form() -> dict[str, Any]:
    """Check the form, and settle the market and the date."""
    form = form_of(get_current_context())
    with no_retry_on_lasting_errors():
        forms.refuse_unknown_fields(
            form, ("market", "business_date", "workers", "reason", "dry_run")
        )
        return {
            "market": str(form.get("market")).strip(),
            "date": str(forms.read_date(form.get("business_date"), "business_date")),
            "dry_run": forms.read_switch(form.get("dry_run", False), "dry_run"),
        }


@task(task_id="void", multiple_outputs=False)
def void_from_form(day: Any) -> dict[str, Any]:
    """Cancel the named workers' pay. Returns the status, the totals and the files' URLs."""
    from budgetmech.ledger.voiding import void_workers

    context = get_current_context()
    form = form_of(context)
    with no_retry_on_lasting_errors():
        result = void_workers(
            open_config(),
            day["market"],
            forms.read_date(day["date"], "business_date"),
            forms.read_lines(form, "workers"),
            str(form.get("reason") or ""),
            dry_run=day["dry_run"],
            author=asker_of(context),
        )
    log.info("%s", result)
    return asdict(result)
