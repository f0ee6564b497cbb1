"""Finds a day's export or report, and takes one consistent copy of it."""

import datetime as dt
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace

from budgetmech.common.sealed import digest
from budgetmech.config.loading import Config
from budgetmech.config.schema import MarketSettings
from budgetmech.errors import ExportMissingError, InputError, StorageError
from budgetmech.inputs.sources import Inputs
from budgetmech.ledger.records.keys import DayBook
from budgetmech.reading.folders import is_export_part, refuse_table_formats
from budgetmech.reading.options import Source
from budgetmech.storage.base import ListedFile, Store
from budgetmech.storage.locations import check_total_size, fetch_entry
from budgetmech.terms import Terms

_READ_ATTEMPTS = 3


@dataclass(frozen=True)
class Inbox:
    """A `folder` of a store where files arrive. `kind` names them in messages."""

    store: Store
    folder: str
    marker: str | None
    kind: str = "export"

    def parts(self) -> list[ListedFile]:
        """List the parts, at any depth. Raise if there are none, or the marker is absent."""
        url, marker = self.store.url(self.folder), self.marker
        files = {file.key.removeprefix(self.folder): file for file in self.store.list(self.folder)}
        refuse_table_formats(url, files)
        parts = [file for name, file in files.items() if name != marker and is_export_part(name)]
        if not parts:
            raise ExportMissingError(
                f"There is no {self.kind} in {url}. Run again once it has arrived."
            )
        if marker and marker not in files:
            raise ExportMissingError(
                f"The {self.kind} in {url} has no {marker} yet, so it may be incomplete. "
                "Run again once the upload has finished."
            )
        return parts

    def is_complete(self) -> bool:
        try:
            return bool(self.parts())
        except ExportMissingError:
            return False
        except InputError:  # Waiting would not help, and the run says what is wrong.
            return True

    def fetch(self) -> tuple[Source, ...]:
        return self.fetch_listed()[1]

    def fetch_listed(self) -> tuple[list[ListedFile], tuple[Source, ...]]:
        """Read the parts between two equal listings, so that old and new ones are never mixed."""
        after = self.parts()
        for _ in range(_READ_ATTEMPTS):
            before = after
            check_total_size(before)
            sources = tuple(
                replace(fetch_entry(self.store, file), name=file.key.removeprefix(self.folder))
                for file in before
            )
            after = self.parts()
            if after == before:
                return after, sources
        raise StorageError(
            f"The {self.kind} in {self.store.url(self.folder)} kept changing while it was read. "
            "Run again once the upload has finished."
        )


def export_inbox(config: Config, market: str, date: dt.date) -> Inbox:
    """Return the folder of a day's export."""
    return Inbox(config.bids, f"{market}/{date}/", config.market(market).on(date).marker)


def report_inbox(config: Config, book: DayBook, marker: str | None) -> Inbox:
    """Return the folder of a day's dated report."""
    if config.deliveries is None:
        raise InputError(f"deliveries is not set, so {book} has no report. Give its location.")
    return Inbox(config.deliveries, book.scope, marker, "report")


def listing_digest(files: Iterable[ListedFile]) -> str:
    """Sum up a listing. While this stays the same, so does the content of every file."""
    return digest(json.dumps([[file.key, file.size, file.version] for file in files]).encode())


def fetch_workers(config: Config, settings: MarketSettings) -> Source | None:
    """Fetch the market's workers table as it stands now, if the market has one."""
    return config.storage.fetch(settings.workers) if settings.workers else None


def gather_inputs(
    config: Config, market: str, date: dt.date, terms: Terms | None = None, *, workers: bool = True
) -> Inputs:
    """Fetch a day's export and tables. Without `workers`, the workers table is left alone."""
    settings = config.market(market).on(date)
    return Inputs(
        terms or config.market(market).terms_on(date),
        settings.reading,
        export_inbox(config, market, date).fetch(),
        config.storage.fetch(settings.topics) if settings.topics else None,
        fetch_workers(config, settings) if workers else None,
        has_mail=any(period.mail for period in config.market(market).periods.values()),
    )
