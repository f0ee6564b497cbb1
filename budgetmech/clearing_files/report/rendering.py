"""Fills the templates. Every value is escaped unless it is a finished chart."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from budgetmech.clearing_files.report import wording
from budgetmech.common.wording import counted


def render_page(template: str, **values: Any) -> bytes:
    """Fill one of the report's templates, and return it as UTF-8."""
    return template_environment().get_template(template).render(values).encode()


@cache
def template_environment(*first_folders: Path) -> jinja2.Environment:
    """Templates in `first_folders` can extend the report's `base.html`, and so look like it."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*first_folders, Path(__file__).with_name("templates")]),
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
