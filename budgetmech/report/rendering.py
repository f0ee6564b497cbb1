"""Fills the templates. Every value is escaped unless it is a finished chart."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from budgetmech.report import wording
from budgetmech.words import counted


def render_page(template: str, **values: Any) -> bytes:
    return _environment().get_template(template).render(values).encode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        number=wording.number,
        percent=wording.percent,
        counted=counted,
        printable=wording.printable,
    )
    return environment
