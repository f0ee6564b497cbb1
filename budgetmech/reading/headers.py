"""Finds the header, and in it the columns that a table needs."""

import json
import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache

from budgetmech.errors import InputError
from budgetmech.reading.options import TableFormat
from budgetmech.reading.values.currency_signs import split_header

HEADER_SEARCH_ROWS = 100
FILTER = "where."
# A path that starts so names a field of the object whose list holds the row.
PARENT = "^."

_LISTED_NAMES = 40


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Drop case, spacing and punctuation."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, folded)) or folded.strip()


def path_steps(name: str) -> list[str]:
    """Split a dotted name. `reviews[].accepted` is `reviews.accepted`, and `a[0]` is `a.0`."""
    return re.sub(r"\[(-?[0-9]+)\]", r".\1", name.replace("[]", "")).split(".")


def part_key(key: str, number: int) -> str:
    """Name one of several columns of a file that together are our column `key`."""
    return f"{key} ({number + 1})" if number else key


@dataclass(frozen=True)
class ColumnSpec:
    """How one column is recognised, and what its cells mean to the readers.

    Attributes:
        aliases: its other names, spelled as `plain` returns them.
        hints: parts of names that are too vague to be taken unasked, but worth suggesting.
        paths: where JSON has it, unless `columns` says. In each row, the first with a value wins.
        is_owner: it says whose a row is. Where a file leaves doubt, each owner has one vote.
        is_price: its header may name a currency, as in `cost (EUR)`.
        defaults_to_one: without it every row counts 1, so a similar name is pointed out.
        rejects_empty: it is optional, but where a file has it, an empty cell rejects the row.
    """

    aliases: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    paths: tuple[str, ...] = ()
    is_owner: bool = False
    is_price: bool = False
    defaults_to_one: bool = False
    rejects_empty: bool = False


_PLAIN_COLUMN = ColumnSpec()


@dataclass(frozen=True)
class TableSpec:
    """The columns to read from a table, by our names for them.

    Attributes:
        one_of: columns of which the table must have at least one.
        prefix: what the table's settings start with, for messages.
        flag: the command-line flag that takes the settings under `prefix`, if there is one.
        known: what is known of the columns besides their names.
        rows: keys of lists. A JSON object that has one yields a row for each item of that list,
            and any other object is a row itself. Files of one object each are then read together.
        partitions: the columns that the folders of the file in hand give, with their values.
        needs_every_row: a row that went unread would do harm, so any doubt refuses the table.
    """

    format: TableFormat
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    one_of: tuple[str, ...] = ()
    prefix: str = ""
    flag: str = ""
    known: Mapping[str, ColumnSpec] = field(default_factory=dict)
    rows: tuple[str, ...] = ()
    partitions: Mapping[str, str] = field(default_factory=dict)
    needs_every_row: bool = False

    @property
    def keys(self) -> tuple[str, ...]:
        """All the columns, the required ones first."""
        return self.required + self.one_of + self.optional

    @property
    def owner(self) -> str | None:
        """The column that says whose a row is, if the table has one."""
        return next((key for key in self.keys if self.column(key).is_owner), None)

    @property
    def price(self) -> str | None:
        """The column of prices, if the table has one."""
        return next((key for key in self.keys if self.column(key).is_price), None)

    def column(self, key: str) -> ColumnSpec:
        """Return what is known of a column."""
        return self.known.get(key.casefold(), _PLAIN_COLUMN)

    def given(self, key: str) -> list[str]:
        """Return the names that `columns` gives for a column."""
        names = self.format.columns.get(key.removeprefix(FILTER), [])
        return [names] if isinstance(names, str) else names

    def mapped_names(self) -> set[str]:
        """Return all the names that `columns` gives, as `plain` spells them."""
        return {plain(name) for key in self.format.columns for name in self.given(key)}

    def row_paths(self) -> list[list[str]]:
        """Return the steps of the dotted names that give a row for each item of a list."""
        names = (name for key in self.keys if key != "covers" for name in self.given(key))
        return [steps for steps in map(path_steps, names) if len(steps) > 1]

    def nested_names(self) -> list[str]:
        """Return the names that may lie deeper than a row's own keys, or in its parent."""
        names = []
        for key in self.keys:
            own = key.removeprefix(FILTER)
            given = self.given(key) or ([own] if own != key else [])
            names += [name for name in given if self.rows or len(path_steps(name)) > 1]
        return names

    def default_paths(self) -> dict[str, tuple[str, ...]]:
        """Return the `paths` of the columns that are not mapped, by their names in a header."""
        unmapped = (key for key in self.keys if key.removeprefix(FILTER) not in self.format.columns)
        return {
            " or ".join(own_paths): own_paths
            for key in unmapped
            if (own_paths := self.column(key).paths)
        }

    def setting(self, key: str, value: str) -> str:
        """Spell a setting for both the configuration and the command line."""
        table, _, column = key.partition(".")
        is_bare = re.fullmatch(r"\w([\w ./-]*\w)?", value) and value.lower() != "null"
        in_yaml = value if is_bare else json.dumps(value, ensure_ascii=False)
        in_file = f"{table}: {{{column}: {in_yaml}}}" if column else f"{key}: {in_yaml}"
        if self.prefix:
            flag = f" ({self.flag} {shlex.quote(f'{key}={value}')})" if self.flag else ""
            return f"`{self.prefix}: {{{in_file}}}`{flag}"
        if column:
            return f"`{in_file}` (--column {shlex.quote(f'{column}={value}')})"
        joint = "=" if value.startswith("-") else " "
        return f"`{in_file}` (--{key.replace('_', '-')}{joint}{shlex.quote(value)})"

    def candidates(self, key: str, header: Sequence[str]) -> list[int]:
        """Return the positions in the header of the names that could be this column."""
        names = self.given(key) or [""]
        return [at for name in names for at in self._named(key, name, header)]

    def _named(self, key: str, given: str, header: Sequence[str]) -> list[int]:
        own = key.removeprefix(FILTER)
        asked = given or " or ".join(self.column(key).paths) or (own if own != key else None)
        if asked and (exact := [at for at, name in enumerate(header) if name.strip() == asked]):
            return exact
        names = {plain(given or own)}
        if not given:
            names.update(self.column(key).aliases)
        if not asked and key not in self.required:
            # A column that is mapped to something else is not also taken for what it is called.
            names -= self.mapped_names()
        found = [at for at, name in enumerate(header) if plain(name) in names]
        found = [at for at in found if not header[at].startswith(PARENT)]
        if not found and self.column(key).is_price:
            return [at for at, name in enumerate(header) if plain(split_header(name)[0]) in names]
        return found

    def found_in(self, header: Sequence[str]) -> set[str]:
        """Return the columns that the header has a candidate for."""
        return {key for key in self.keys if self.candidates(key, header)}

    def is_header(self, row: Sequence[str]) -> bool:
        """Tell whether a row names all the columns that the table needs."""
        if self.partitions:
            if not self.found_in(row):
                return False
            row = [*row, *self.partitions]
        return all(self.candidates(key, row) for key in self.required) and (
            not self.one_of or any(self.candidates(key, row) for key in self.one_of)
        )

    def in_partitions(self) -> dict[str, str]:
        """Return the columns that the file's folders give, each with its name there."""
        names = list(self.partitions)
        found = {key: self.candidates(key, names) for key in self.keys} if names else {}
        return {key: names[places[-1]] for key, places in found.items() if places}

    def likeliest_header(self, rows: Sequence[Sequence[str]]) -> int:
        """Return the first row that has the columns, or else the one to show in the error."""
        for at, row in enumerate(rows):
            if self.is_header(row):
                return at
        return max(
            range(len(rows)),
            key=lambda at: (len(self.found_in(rows[at])), sum(map(bool, rows[at]))),
        )

    def locate(self, name: str, header: Sequence[str]) -> dict[str, int]:
        """Return each column's position. Raise if one is missing or has two candidates.

        Columns that `columns` lists, or that have the very same name, are parts under `part_key`.
        """
        found = {key: self.candidates(key, header) for key in self.keys}
        present = {key for key, places in found.items() if places and not self._lost(key, header)}
        if present:  # The file itself must have a column, to say how many rows there are.
            present.update(self.in_partitions())
        missing = [
            key
            for key in found
            if key not in present and (key in self.required or key in self.format.columns)
        ]
        if not missing and self.one_of and present.isdisjoint(self.one_of):
            missing = list(self.one_of)
        if missing:
            raise InputError(self._missing_message(name, header, missing))
        for key, places in found.items():
            if len({header[at].strip() for at in places}) > max(len(self.given(key)), 1):
                raise InputError(self._rivals_message(name, key, [header[at] for at in places]))
        return {
            part_key(key, number): at
            for key, places in found.items()
            for number, at in enumerate(places)
        }

    def _lost(self, key: str, header: Sequence[str]) -> list[str]:
        """Return the names that `columns` gives for a column, and the header lacks."""
        return [name for name in self.given(key) if not self._named(key, name, header)]

    def near_misses(self, name: str, header: Sequence[str]) -> list[str]:
        """Warn of columns that look like one whose absence silently means 1."""
        warnings = []
        names = {plain(heading): heading for heading in header}
        for key in self.keys:
            if self.column(key).defaults_to_one and not self.candidates(
                key, [*header, *self.partitions]
            ):
                close = get_close_matches(key, names, 1, 0.8) or [n for n in names if key in n]
                warnings += [
                    f"{name} has no {key} column, so every {key} is 1. If {names[heading]!r} is "
                    f"meant, set {self.setting(f'columns.{key}', names[heading])}."
                    for heading in close[:1]
                ]
        return warnings

    def _missing_message(self, name: str, header: Sequence[str], missing: list[str]) -> str:
        names = [heading.strip() for heading in header if heading.strip()]
        listed = ", ".join(repr(heading[:40]) for heading in names[:_LISTED_NAMES]) or "none"
        if len(names) > _LISTED_NAMES:
            listed += f" and {len(names) - _LISTED_NAMES:,} more"
        lacks = " and no ".join(self._described(key, header) for key in missing)
        remedies = [
            self.setting(f"columns.{key}", _suggestion(self.column(key).hints or (key,), names))
            for key in missing
            if not key.startswith(FILTER)
        ]
        remedy = (
            f"Add what is missing, or name it with {' and '.join(remedies)}."
            if remedies
            else "Correct the name in `where`."
        )
        if len(names) == 1 and self.found_in(re.split(r"[,;|\s]+", names[0])) & set(missing):
            remedy = "The header is one cell: separate the columns with commas, semicolons or tabs."
            if self.format.delimiter:
                remedy = "The header is one cell: check the delimiter that is set, or leave it out."
        return f"{name} has no {lacks}. Its columns are {listed}. {remedy}"

    def _described(self, key: str, header: Sequence[str]) -> str:
        if key.startswith(FILTER):
            return f"column {key.removeprefix(FILTER)!r} to filter on"
        lost = self._lost(key, header)
        return f"column {lost[0]!r} (for {key})" if lost else f"{key} column"

    def _rivals_message(self, name: str, key: str, rivals: list[str]) -> str:
        if key.startswith(FILTER):
            remedy = "Spell the name in `where` exactly as the file does."
        else:
            remedy = f"Choose one with {self.setting(f'columns.{key}', rivals[0].strip())}."
        listed = " and ".join(map(repr, rivals[:_LISTED_NAMES]))
        return f"{name} has {len(rivals)} candidates for {key}: {listed}. {remedy}"


def _suggestion(hints: Sequence[str], names: Sequence[str]) -> str:
    hinted = (name for hint in hints for name in names if hint in plain(name))
    return next((name for name in hinted if len(name) <= 40 and name.isprintable()), "NAME")
