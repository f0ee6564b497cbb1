"""The files that the pages offer, and the names that they are saved under."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from budgetmech.common.sealed import digest, unseal
from budgetmech.errors import DamagedError
from budgetmech.finance.formats.base import PaymentFormat
from budgetmech.finance.formats.table import FORMATS
from budgetmech.ledger.records.entries import Clearing, Transaction
from budgetmech.ledger.records.keys import Key
from budgetmech.storage.base import Store

STATEMENTS = "finance/statement/"
STATEMENT_KEY = re.compile(
    rf"{STATEMENTS}(?P<month>[0-9]{{4}}-[0-9]{{2}})/v(?P<version>[1-9][0-9]{{0,5}})/(?P<name>[^/]+)"
)


@dataclass(frozen=True)
class File:
    """A file that can be downloaded, with what its record says of it.

    `kind` is `payouts`, `hires`, `offers` or a finance folder.
    """

    key: str
    sha256: str
    kind: str
    name: str

    @property
    def moves_money(self) -> bool:
        return self.kind in FORMATS and issubclass(FORMATS[self.kind], PaymentFormat)


@dataclass(frozen=True)
class StatementEntry:
    """A month's published statement.

    `changed` has the market and date of each day that a statement would give otherwise today.
    """

    month: str
    version: int
    files: tuple[File, ...] = ()
    made_on: str = ""
    problem: str = ""
    changed: Sequence[tuple[str, str]] = ()


def public_files(entry: Transaction) -> list[File]:
    """List a published entry's downloads. Nothing under `audit/` is offered: it holds the bids."""
    stem = f"{entry.market}-{entry.date}-{entry.folder.label}"
    is_correction = isinstance(entry, Clearing) and entry.corrects
    payouts = "payout-differences" if is_correction else "payouts"
    # Stored as `r1.csv`, which says nothing once it is in a download folder.
    names = {"payouts": f"{stem}-{payouts}.csv", "hires": f"{stem}-hires.csv"}
    files = []
    for key, sha256 in entry.files.items():
        top, folder, _, _, name = Key.parse(key)
        if key.endswith("-offers.csv") and top == "hires":
            files.append(File(key, sha256, "offers", f"{stem}-offers.csv"))
        elif top in names:
            files.append(File(key, sha256, top, names[top]))
        elif top == "finance":
            # Two formats' files can differ in their folder alone.
            name = name if name.endswith(f"-{folder}.csv") else f"{folder}-{name}"
            files.append(File(key, sha256, folder, name))
    return sorted(files, key=lambda file: [file.kind != k for k in ("hires", "offers", "payouts")])


def read_download(store: Store, file: File) -> bytes:
    """Return a file's content, unless it differs from what its record says."""
    data = store.read(file.key)
    if data is None or digest(data) != file.sha256:
        fault = "is missing" if data is None else "was edited"
        raise DamagedError(f"{store.url(file.key)} {fault}. Restore it from a backup.")
    return data


def read_statement(store: Store, month: str, version: int) -> StatementEntry:
    """Read one version of a statement. One without a manifest is incomplete, and has no files."""
    folder = f"{STATEMENTS}{month}/v{version}/"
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
