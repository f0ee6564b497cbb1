"""The fields that the shipped DAGs' forms share."""

from airflow.sdk import Param


def markets() -> Param:
    """Return a field for a list of markets."""
    return optional_lines("Markets", "One on each line. Empty: every market.")


def dry_run() -> Param:
    """Return the dry-run switch."""
    return switch("Dry run", "Show the totals; write nothing.")


def switch(title: str, description: str) -> Param:
    """Return a switch that is off by default."""
    return Param(False, type="boolean", title=title, description=description)


def optional_date(title: str, description: str | None = None) -> Param:
    """Return a date field that may stay empty."""
    return Param(None, type=["null", "string"], format="date", title=title, description=description)


def optional_text(title: str, description: str) -> Param:
    """Return a text field that may stay empty."""
    return Param(None, type=["null", "string"], title=title, description=description)


def optional_choice(title: str, description: str, choices: tuple[str, ...]) -> Param:
    """Return a list to choose from, which may stay empty."""
    kinds = ["null", "string"]
    return Param(None, type=kinds, enum=[None, *choices], title=title, description=description)


def optional_lines(title: str, description: str) -> Param:
    """Return a field for a list of texts, which may stay empty."""
    items = {"type": "string"}
    return Param(None, type=["null", "array"], items=items, title=title, description=description)
