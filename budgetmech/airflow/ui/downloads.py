"""The files that the pages offer, and the names that they are saved under."""

from dataclasses import dataclass

from budgetmech.common.sealed import digest
from budgetmech.errors import DamagedError
from budgetmech.finance.formats.base import PaymentFormat
from budgetmech.finance.formats.table import FORMATS
from budgetmech.ledger.records.entries import Clearing, Transaction
from budgetmech.storage.base import Store


@dataclass(frozen=True)
class File:
    """A download that a record vouches for. `kind` is `payouts`, `hires` or a finance folder."""

    key: str
    sha256: str
    kind: str
    name: str

    @property
    def moves_money(self) -> bool:
        return self.kind in FORMATS and issubclass(FORMATS[self.kind], PaymentFormat)


def public_files(entry: Transaction) -> list[File]:
    """Take a published entry. Nothing under `audit/` is offered: it holds the bids."""
    stem = f"{entry.market}-{entry.date}-{entry.folder.label}"
    is_correction = isinstance(entry, Clearing) and entry.corrects
    payouts = "payout-differences" if is_correction else "payouts"
    # Stored as `r1.csv`, which says nothing once it is in a download folder.
    names = {"payouts": f"{stem}-{payouts}.csv", "hires": f"{stem}-hires.csv"}
    files = []
    for key, sha256 in entry.files.items():
        top, folder, *_, name = key.split("/")
        if top in names:
            files.append(File(key, sha256, top, names[top]))
        elif top == "finance":
            # Two formats' files can differ in their folder alone.
            name = name if name.endswith(f"-{folder}.csv") else f"{folder}-{name}"
            files.append(File(key, sha256, folder, name))
    return sorted(files, key=lambda file: (file.kind != "hires", file.kind != "payouts"))


def read_download(store: Store, file: File) -> bytes:
    data = store.read(file.key)
    if data is None or digest(data) != file.sha256:
        fault = "is missing" if data is None else "was edited"
        raise DamagedError(f"{store.url(file.key)} {fault}. Restore it from a backup.")
    return data
