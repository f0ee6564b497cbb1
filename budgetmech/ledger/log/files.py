"""The files of a log: which are new, and how each is stored once and read again."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import bounds_of
from budgetmech.columns.conversion import make_table
from budgetmech.columns.parquet import to_parquet
from budgetmech.common.sealed import digest
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.rows import Work, read_log
from budgetmech.inputs.work.standing import without_repeats
from budgetmech.ledger.days.exports import listing_digest
from budgetmech.ledger.log.entries import LogSource
from budgetmech.ledger.log.fates import are_among, joined, only, text
from budgetmech.ledger.log.state import NO_ROWS, LogState
from budgetmech.reading.folders import partitions_of
from budgetmech.reading.options import Source
from budgetmech.storage.base import THREADS, ListedFile, Store
from budgetmech.storage.locations import fetch_entry

# One entry reads this much at most, unless one file is larger. A backlog takes several entries.
_ENTRY_BYTES, _ENTRY_FILES = 2**29, 50_000
# A tool may write a file for each task. Many small files are stored together, as one table.
_SMALL_BYTES, _MANY_FILES = 2**16, 32


@dataclass(frozen=True)
class Delivered:
    """New files, fetched.

    Attributes:
        sources: Those whose content the log has not read.
        read: Their `name` and `sha256`, and the `pack` that holds each, or "".
        stored: What keeps them, by key.
        files: All the listed files that are read after these: `name`, `version` and `sha256`.
        listing: The listing's digest, if no file of it is left to read.
    """

    sources: list[Source]
    read: pa.Table
    stored: dict[str, bytes]
    files: pa.Table
    listing: str | None


@dataclass(frozen=True)
class LogFolder:
    """A listing of the folder that a tool exports to, beside the log's state."""

    store: Store
    listed: Sequence[ListedFile]
    state: LogState

    @cached_property
    def unread(self) -> list[ListedFile]:
        """The files that are new or have changed, oldest first."""
        if listing_digest(self.listed) == self.state.head.listing:
            return []
        unread = (file for file in self.listed if (file.key, file.version) not in self._known)
        return sorted(unread, key=lambda file: (file.modified, file.key))

    def fetch(self) -> Delivered:
        """Fetch as many of the unread files as one entry takes."""
        chosen, size = list[ListedFile](), 0
        for file in self.unread[:_ENTRY_FILES]:
            if (size := size + file.size) > _ENTRY_BYTES and chosen:
                break
            chosen.append(file)
        with ThreadPoolExecutor(THREADS) as pool:
            fetched = list(pool.map(self._fetch, chosen))
        known, new = dict(self._known), list[tuple[Source, str]]()
        seen = {_content(name, sha256) for (name, _), sha256 in known.items()}
        for file, (source, sha256) in zip(chosen, fetched, strict=True):
            known[file.key, file.version] = sha256
            if (content := _content(file.key, sha256)) not in seen:
                seen.add(content)
                new.append((source, sha256))
        now = [key for file in self.listed if (key := (file.key, file.version)) in known]
        files = _table(
            name=[name for name, _ in now],
            version=[version for _, version in now],
            sha256=[known[key] for key in now],
        )
        listing = listing_digest(self.listed) if len(now) == len(self.listed) else None
        return Delivered([source for source, _ in new], *self._keep(new), files, listing)

    @cached_property
    def _known(self) -> dict[tuple[str, str], str]:
        if self.state.head.files is None:
            return {}
        rows = self.state.table(self.state.head.files).to_pydict()
        keys = zip(rows["name"], rows["version"], strict=True)
        return dict(zip(keys, rows["sha256"], strict=True))

    def _fetch(self, file: ListedFile) -> tuple[Source, str]:
        source = replace(fetch_entry(self.store, file), name=file.key)
        return source, digest(source.data)

    def _keep(self, new: list[tuple[Source, str]]) -> tuple[pa.Table, dict[str, bytes]]:
        book = self.state.book
        small = {sha256: each.data for each, sha256 in new if len(each.data) < _SMALL_BYTES}
        small = small if len(small) >= _MANY_FILES else {}
        stored = {book.file_key(key): each.data for each, key in new if key not in small}
        pack = ""
        if small:
            bounds = pa.py_buffer(bounds_of(np.array([len(each) for each in small.values()])))
            buffers = [None, bounds, pa.py_buffer(b"".join(small.values()))]
            data = pa.Array.from_buffers(pa.large_binary(), len(small), buffers)
            packed = to_parquet(make_table(sha256=strings.text_array(list(small)), data=data))
            stored[book.table_key(pack := digest(packed))] = packed
        read = _table(
            name=[each.name for each, _ in new],
            sha256=[sha256 for _, sha256 in new],
            pack=[pack if sha256 in small else "" for _, sha256 in new],
        )
        return read, stored


def read_rows(sources: Sequence[Source], source: LogSource) -> Work:
    """Read files of a log with its settings."""
    return read_log(sources, DeliveryOptions(**source.reading), ZoneInfo(source.timezone))


def stored_files(state: LogState, read: pa.Table) -> list[Source]:
    """Return the files of an entry's table `read`, each checked against its digest."""
    packed: dict[str, bytes] = {}
    for pack in filter(None, pc.unique(read["pack"]).to_pylist()):
        packed.update(zip(*state.table(pack).to_pydict().values(), strict=True))
    book = state.book
    return [
        Source(name, packed[sha256] if pack else book.read_checked(book.file_key(sha256), sha256))
        for name, sha256, pack in zip(*read.to_pydict().values(), strict=True)
    ]


def read_again(state: LogState, source: LogSource) -> tuple[pa.Table, list[str]]:
    """Read every stored file with other settings. Return the rows, and warnings.

    A file that those cannot read, as after a change of tool, keeps the rows that it had.
    """
    rows, earlier, unreadable = NO_ROWS, NO_ROWS, dict[str, str]()
    for entry in map(state.entry, range(1, state.head.number + 1)):
        if "rows" in entry.tables:
            own = state.table(entry.tables["rows"])
            earlier = own if entry.rereads else joined([earlier, own], NO_ROWS)
        if "read" in entry.tables:
            files = stored_files(state, state.table(entry.tables["read"]))
            rows = without_repeats(joined([rows, *_readable(files, source, unreadable)], NO_ROWS))
    if not unreadable:
        return rows, []
    # A member of an archive is named after it.
    names = pc.replace_substring_regex(text(earlier, "file"), r"(?i)(\.zip)/.*", r"\1")
    is_kept = are_among(make_table(file=names), "file", strings.text_array(list(unreadable)))
    is_kept &= ~are_among(earlier, "task_id", text(rows, "task_id"))
    warning = (
        f"With the new settings, {len(unreadable):,} of the log's earlier files cannot be read, so "
        f"their rows stay as they were. The first: {next(iter(unreadable.values()))}"
    )
    return joined([only(earlier, is_kept), rows], NO_ROWS), [warning]


def _readable(
    files: list[Source], source: LogSource, unreadable: dict[str, str]
) -> Iterator[pa.Table]:
    try:
        yield read_rows(files, source).rows
    except InputError as error:
        if len(files) == 1:
            unreadable[files[0].name] = str(error)
        else:
            yield from _readable(files[: len(files) // 2], source, unreadable)
            yield from _readable(files[len(files) // 2 :], source, unreadable)


def _content(name: str, sha256: str) -> tuple[object, ...]:
    """A folder such as `status=approved/` is part of what a file says."""
    return sha256, *sorted(partitions_of(name).items())


def _table(**columns: list[str]) -> pa.Table:
    return make_table(**{name: strings.text_array(cells) for name, cells in columns.items()})
