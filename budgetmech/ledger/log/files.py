"""The files of a log: which are new, and how each is stored once and read again."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, bounds_of
from budgetmech.columns.conversion import make_table
from budgetmech.columns.parquet import to_parquet
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import are_among, only, text
from budgetmech.common.sealed import digest
from budgetmech.common.wording import listed as listed_names
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.rows import Work, read_log
from budgetmech.inputs.work.table import are_reviews
from budgetmech.ledger.days.exports import listing_digest
from budgetmech.ledger.log.entries import LogSource
from budgetmech.ledger.log.fates import NO_FATES, joined
from budgetmech.ledger.log.index import Ids, are_new, ids_in, index_rows, row_keys, subject_keys
from budgetmech.ledger.log.reviews import tell_ids
from budgetmech.ledger.log.state import NO_INDEX, NO_ROWS, LogState, rows_with
from budgetmech.reading.folders import partitions_of
from budgetmech.reading.header_rows import may_have_lost_rows
from budgetmech.reading.options import Source
from budgetmech.storage.base import THREADS, ListedFile, Store
from budgetmech.storage.locations import fetch_entry

# One entry reads this much at most, unless one file is larger. A backlog takes several entries.
_ENTRY_BYTES, _ENTRY_FILES = 2**29, 50_000
# A tool may write a file for each task. Many small files are stored together, as one table.
_SMALL_BYTES, _MANY_FILES = 2**16, 32
_TOO_LARGE = (
    "Remove it: the log keeps all that it has read, and needs only the work that is new. For Label "
    "Studio, set `label_studio` and run fetch, or add a target storage that writes to this folder."
)
# The pages of one listing are saved within this time.
_SAVING_SECONDS = 3600


@dataclass(frozen=True)
class Delivered:
    """New files, fetched.

    Attributes:
        sources: Those whose content the log has not read.
        read: Their `name` and `sha256`, and the `pack` that holds each, or "".
        stored: What keeps them, by key.
        files: All the listed files that are read after these: `name`, `version` and `sha256`.
        listing: The listing's digest, if no file of it is left to read.
        unchanged: How many other files were saved at about the time of the `sources`.
    """

    sources: list[Source]
    read: pa.Table
    stored: dict[str, bytes]
    files: pa.Table
    listing: str | None
    unchanged: int

    def with_encodings(self) -> pa.Table:
        """Return `read` with each file's `encodings` as JSON, once the `sources` have been read."""
        encodings = [json.dumps(source.encodings) for source in self.sources]
        return self.read.append_column("encodings", strings.text_array(encodings))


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
        since = chosen[0].modified - _SAVING_SECONDS
        unchanged = sum(file.modified >= since for file in self.listed) - len(new)
        return Delivered([source for source, _ in new], *self._keep(new), files, listing, unchanged)

    @cached_property
    def _known(self) -> dict[tuple[str, str], str]:
        if self.state.head.files is None:
            return {}
        rows = self.state.table(self.state.head.files).to_pydict()
        keys = zip(rows["name"], rows["version"], strict=True)
        return dict(zip(keys, rows["sha256"], strict=True))

    def _fetch(self, file: ListedFile) -> tuple[Source, str]:
        source = replace(fetch_entry(self.store, file, _TOO_LARGE), name=file.key)
        return source, digest(source.data)

    def _keep(self, new: list[tuple[Source, str]]) -> tuple[pa.Table, dict[str, bytes]]:
        book = self.state.book
        small = {sha256: file.data for file, sha256 in new if len(file.data) < _SMALL_BYTES}
        small = small if len(small) >= _MANY_FILES else {}
        stored = {book.file_key(key): file.data for file, key in new if key not in small}
        pack = ""
        if small:
            bounds = pa.py_buffer(bounds_of(np.array([len(data) for data in small.values()])))
            buffers = [None, bounds, pa.py_buffer(b"".join(small.values()))]
            data = pa.Array.from_buffers(pa.large_binary(), len(small), buffers)
            packed = to_parquet(make_table(sha256=strings.text_array(list(small)), data=data))
            stored[book.table_key(pack := digest(packed))] = packed
        read = _table(
            name=[file.name for file, _ in new],
            sha256=[sha256 for _, sha256 in new],
            pack=[pack if sha256 in small else "" for _, sha256 in new],
        )
        return read, stored


def read_rows(sources: Sequence[Source], source: LogSource, unchanged: int = 0) -> Work:
    """Read files of a log with its settings. `unchanged` others were saved at about their time."""
    options = DeliveryOptions(**source.reading)
    return read_log(sources, options, ZoneInfo(source.timezone), unchanged)


def has_items(source: LogSource) -> bool:
    """Say whether the log's tool shows its users another id than that of the piece of work."""
    return source.reading.get("tool") == "label-studio"


def must_be_read_again(state: LogState) -> bool:
    """Say whether the first reader may have lost rows of a log. That cannot wait for a new file."""
    if state.head.source is None or state.head.source.reader > 1:
        return False
    entries = map(state.entry, range(1, state.head.number + 1))
    return any(may_have_lost_rows(entry.inferred) for entry in entries)


def stored_files(state: LogState, read: pa.Table) -> list[Source]:
    """Return the files of an entry's table `read`, each checked against its digest."""
    packed: dict[str, bytes] = {}
    for pack in filter(None, pc.unique(read["pack"]).to_pylist()):
        packed.update(zip(*state.table(pack).to_pydict().values(), strict=True))
    book = state.book
    files = []
    for row in read.to_pylist():
        sha256 = row["sha256"]
        data = packed[sha256] if row["pack"] else book.read_checked(book.file_key(sha256), sha256)
        files.append(Source(row["name"], data, json.loads(row.get("encodings", "{}"))))
    return files


@dataclass(frozen=True)
class Rereading:
    """A log's stored files, read once more.

    Attributes:
        rows: They replace all earlier ones.
        forgotten: The `name` and `sha256` of the files that are left out from now on.
        retracted: The `task_id` of the work that those spoke of.
        files: The listed files that still count as read, if any are forgotten.
    """

    rows: pa.Table
    warnings: list[str]
    forgotten: pa.Table
    retracted: pa.Table
    files: pa.Table | None


def read_again(state: LogState, source: LogSource, forget: str | None = None) -> Rereading:
    """Read every stored file with today's settings, but no version of the file to `forget`.

    A file that those cannot read, as after a change of tool, keeps the rows that it had.

    Raises:
        InputError: the log has never read the file to `forget`.
    """
    entries = list(map(state.entry, range(1, state.head.number + 1)))
    reads = {e.number: state.table(e.tables["read"]) for e in entries if "read" in e.tables}
    listed = state.table(state.head.files) if state.head.files else _table(name=[], sha256=[])
    forgotten = _versions_of(forget, [*reads.values(), listed], state)
    gone, earlier = _contents(forgotten), NO_ROWS
    files = only(listed, _lacks(listed, gone)) if forget and state.head.files else None
    for entry in reversed(entries):
        if entry.number in reads:
            reads[entry.number] = only(reads[entry.number], _lacks(reads[entry.number], gone))
        if "forgotten" in entry.tables:
            gone |= _contents(state.table(entry.tables["forgotten"]))
    for entry in entries:
        earlier = joined([NO_ROWS if entry.rereads else earlier, state.rows(entry)], NO_ROWS)
    rows, known, unreadable = NO_ROWS, NO_INDEX, dict[str, str]()
    for number, read in reads.items():
        new = joined(_readable(stored_files(state, read), source, unreadable), NO_ROWS)
        new, _ = tell_ids(new, partial(rows_with, rows), has_items(source), is_new=False)
        keys = row_keys(new, subjects := subject_keys(new))
        is_new = are_new(new, subjects, keys, known)
        new, subjects, keys = only(new, is_new), subjects[is_new], keys[is_new]
        known = joined([known, index_rows(new, subjects, keys, number, NO_FATES)], NO_INDEX)
        rows = joined([rows, new], NO_ROWS)

    is_dropped = _come_from(earlier, text(forgotten, "name"))
    dropped = only(earlier, is_dropped)
    about = Ids(ids_in(dropped, "task_id"), ids_in(only(dropped, are_reviews(dropped)), "item"))
    retracted = make_table(task_id=pc.unique(ids_in(rows_with(earlier, about), "task_id")))
    is_kept = _come_from(earlier, strings.text_array(list(unreadable))) & ~is_dropped
    is_kept &= ~are_among(earlier, "task_id", ids_in(only(rows, ~are_reviews(rows)), "task_id"))
    warnings = [
        f"With the new settings, {len(unreadable):,} of the log's earlier files cannot be read, so "
        f"their rows stay as they were. The first: {error}"
        for error in list(unreadable.values())[:1]
    ]
    rows = joined([only(earlier, is_kept), rows], NO_ROWS)
    return Rereading(rows, warnings, forgotten, retracted, files)


def _versions_of(name: str | None, tables: list[pa.Table], state: LogState) -> pa.Table:
    """Return every version of a file that the tables of files have, and its copies."""
    files = joined(
        [table.select(["name", "sha256"]) for table in tables], _table(name=[], sha256=[])
    )
    versions = only(files, are_among(files, "name", strings.text_array([name] if name else [])))
    if name and not len(versions):
        names = list(dict.fromkeys(reversed(files["name"].to_pylist())))
        raise InputError(
            f"The {state.book} has read no file {name!r}, so nothing was forgotten. Give its name "
            f"in the log's folder. The latest are {listed_names(names) or 'none'}."
        )
    return only(files, ~_lacks(files, _contents(versions))) if name else versions


def _contents(files: pa.Table) -> set[tuple[object, ...]]:
    return set(map(_content, files["name"].to_pylist(), files["sha256"].to_pylist()))


def _lacks(files: pa.Table, contents: set[tuple[object, ...]]) -> Bools:
    """Mark the files that have none of these contents."""
    own = map(_content, files["name"].to_pylist(), files["sha256"].to_pylist())
    return np.array([content not in contents for content in own], bool)


def _come_from(rows: pa.Table, files: Text) -> Bools:
    """Mark the rows of some files. A member of an archive is named after it."""
    if not len(files):
        return np.zeros(len(rows), bool)
    names = pc.replace_substring_regex(text(rows, "file"), r"(?i)(\.zip)/.*", r"\1")
    return are_among(make_table(file=names), "file", files)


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
