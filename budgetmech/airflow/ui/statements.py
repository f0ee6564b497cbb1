"""The monthly statements that have been published."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from budgetmech.airflow.ui.days import File
from budgetmech.errors import DamagedError
from budgetmech.outputs.records import unseal
from budgetmech.storage.base import Store

_ROOT = "finance/statement/"
STATEMENT_KEY = re.compile(
    rf"{_ROOT}(?P<month>[0-9]{{4}}-[0-9]{{2}})/v(?P<version>[1-9][0-9]{{0,5}})/(?P<name>[^/]+)"
)


@dataclass(frozen=True)
class StatementEntry:
    month: str
    version: int
    files: tuple[File, ...] = ()
    made_on: str = ""
    problem: str = ""


def latest_statements(store: Store, months: Sequence[str]) -> list[StatementEntry]:
    statements = []
    for month in months:
        matches = (STATEMENT_KEY.fullmatch(each.key) for each in store.list(f"{_ROOT}{month}/"))
        whole = [
            int(each["version"]) for each in matches if each and each["name"] == "manifest.json"
        ]
        if whole:
            statements.append(read_statement(store, month, max(whole)))
    return statements


def read_statement(store: Store, month: str, version: int) -> StatementEntry:
    """A version without a manifest is not whole, and has no files."""
    folder = f"{_ROOT}{month}/v{version}/"
    data = store.read(folder + "manifest.json")
    if data is None:
        return StatementEntry(month, version)
    try:
        manifest = unseal(data, store.url(folder + "manifest.json"))
    except DamagedError as error:
        return StatementEntry(month, version, problem=str(error))
    files = tuple(
        File(key, sha256, "statement", f"{month}-v{version}-{key.removeprefix(folder)}")
        for key, sha256 in manifest["outputs"].items()
        if key.startswith(folder)
    )
    return StatementEntry(month, version, files, manifest["claimed_at"][:10])
