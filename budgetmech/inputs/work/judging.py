"""Each row's verdict, and whether `where` pays it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.columns import VERDICT_COLUMNS, WorkSpec, is_shared_id, is_status
from budgetmech.inputs.work.tools import Tool
from budgetmech.inputs.work.verdicts import FINISHED, NO, YES, Custody, Verdict, verdict_of
from budgetmech.inputs.worker_rows import RowFilter
from budgetmech.reading.headers import FILTER, plain
from budgetmech.reading.raw_columns import Cells

_KINDS = {plain(name): kind for kind, names in VERDICT_COLUMNS.items() for name in names}
_VERDICT_NAMES = strings.text_array([verdict.name for verdict in Verdict])
_LISTED_VALUES = 8
NOT_REVIEWED = "No work in these files is reviewed."
_REMEDIES = {
    True: "Review it with a table of `item_id` and `status` in the log's folder. To accept what "
    "that does not name, set `delivery: {accept_after_days: 2}`.",
    False: "Set `delivery.log` to review it with a spreadsheet. Or, to pay it unseen, set "
    "`delivery: {where: {status: [accepted, unreviewed]}}`.",
}


@dataclass(frozen=True)
class Judgements:
    """One entry for each row. A row that is not `in_scope` is not about the market's work."""

    verdicts: NDArray[np.int8]
    pays: Bools
    custody: NDArray[np.int8]
    refusals: NDArray[np.int8]
    in_scope: Bools


class Judge:
    """Judges the files of one report or log, and then says what it met.

    A filter such as `project: birds` only selects the market's rows. A filter on a verdict keeps
    the rows that fail it, since they may overrule a row that passes.
    """

    def __init__(self, options: DeliveryOptions, spec: WorkSpec, *, is_log: bool) -> None:
        self._spec, self._where, self._is_log = spec, dict(options.where), is_log
        self._status = next(filter(is_status, self._where), "status")
        if spec.tool:
            given = self._where.get(self._status, ["accepted"])
            self._where[self._status] = list(dict.fromkeys(map(_as_tool_status, given)))
        self.filter = RowFilter(self._where, "`delivery.where`")
        self._on_verdicts = [
            column
            for column, values in options.where.items()
            if plain(column) in _KINDS or Verdict.ACCEPTED in map(verdict_of, values)
        ]
        # By kind and name, the values of columns of verdicts that `where` does not mention.
        self._unfiltered: dict[tuple[str, str], Counter[str]] = {}
        self._judged = 0
        self._verdicts = np.zeros(len(Verdict), np.int64)
        self._paid = np.zeros(len(Verdict), np.int64)

    def judge(self, cells: Cells, sound: Bools) -> Judgements:
        """Judge one file's rows. Only the `sound` ones have cells that can be trusted."""
        size, tool = len(cells), self._spec.tool
        verdicts, custody, refusals = np.zeros((3, size), np.int8)
        pays, in_scope = np.ones(size, bool), sound.copy()
        for column in sorted(self._where, key=self._on_verdicts.__contains__):
            if FILTER + column not in cells.columns:
                continue
            text = cells.text(FILTER + column)
            passes = self.filter.passes(column, text, in_scope & pays)
            if column in self._on_verdicts:
                pays &= passes
                verdicts = np.maximum(verdicts, _filtered_verdicts(column, text, passes))
            else:
                in_scope &= passes
        if tool:
            verdicts, paid, custody, refusals = self._by_tool(tool, cells, in_scope & pays)
            pays &= paid
        else:
            self._by_other_columns(cells, verdicts, pays, in_scope)
            if "answer" in cells.columns:
                is_skipped = strings.equals(cells.text("answer"), "ignore")
                verdicts[is_skipped], pays[is_skipped] = Verdict.SKIPPED, False
        if is_shared_id(cells.headers.get("task_id", "")):
            custody[:] = Custody.CO_AUTHOR
        self._judged += size
        self._verdicts += np.bincount(verdicts[in_scope], minlength=len(Verdict))
        self._paid += np.bincount(verdicts[in_scope & pays], minlength=len(Verdict))
        return Judgements(verdicts, pays & in_scope, custody, refusals, in_scope)

    def conclude(self) -> list[str]:
        """Return warnings about all the files.

        Raises:
            InputError: a dated report has verdicts, and nothing says which of them are paid.
        """
        # A log's new files may well lack a value, but not if the filter leaves none of their rows.
        is_checked = self._judged and not (self._is_log and self._verdicts.any())
        warnings = self.filter.warnings() if is_checked else self.filter.near_misses()
        for (kind, column), counts in self._unfiltered.items():
            warnings += self._check_unfiltered(kind, column, counts)
        if paid := int(self._paid[Verdict.REJECTED]):
            warnings.append(
                f"`delivery.where` pays for rows that say they were rejected: {paid:,} of them."
            )
        tool, reviewed = self._spec.tool, self._verdicts[[Verdict.ACCEPTED, Verdict.REJECTED]].any()
        waiting = self._verdicts[Verdict.UNREVIEWED] - self._paid[Verdict.UNREVIEWED]
        if tool and tool.without_reviews and waiting and not reviewed:
            warnings.append(f"{NOT_REVIEWED} {tool.without_reviews} {_REMEDIES[self._is_log]}")
        return warnings

    def _by_tool(
        self, tool: Tool, cells: Cells, among: Bools
    ) -> tuple[NDArray[np.int8], Bools, NDArray[np.int8], NDArray[np.int8]]:
        """Ask the tool's record about each distinct combination of its fields."""
        codes, combinations = _combinations(cells, list(tool.fields))
        verdicts = [tool.verdict(fields) for fields in combinations]
        # The tool's own word passes too, so that `PARTIALLY APPROVED` can be paid.
        wanted = {plain(value): value for value in self._where[self._status]}
        words = [
            wanted.get(fields.get("status", ""), verdict.name.lower())
            for fields, verdict in zip(combinations, verdicts, strict=True)
        ]
        statuses = strings.take(strings.text_array(words), codes)
        pays = self.filter.passes(self._status, statuses, among)
        # That no row has one of the four verdicts is no sign of a misspelt filter.
        self.filter.passes(self._status, _VERDICT_NAMES, np.zeros(len(Verdict), bool))
        custody = np.array([tool.custody(fields) for fields in combinations], np.int8)
        refusals = np.array([tool.refusal(fields) for fields in combinations], np.int8)
        return np.array(verdicts, np.int8)[codes], pays, custody[codes], refusals[codes]

    def _by_other_columns(
        self, cells: Cells, verdicts: NDArray[np.int8], pays: Bools, in_scope: Bools
    ) -> None:
        """Note the verdicts that `where` does not mention. In a log, they decide what is paid."""
        filtered = {name for key, name in cells.headers.items() if key.startswith(FILTER)}
        for kind in VERDICT_COLUMNS:
            if kind not in cells.columns or cells.headers[kind] in filtered:
                continue
            codes, distinct = strings.encode(cells.text(kind))
            words, name = distinct.to_pylist(), cells.headers[kind].strip()
            sizes = np.bincount(codes[pays & in_scope], minlength=len(words)).tolist()
            counts = {word: rows for word, rows in zip(words, sizes, strict=True) if rows}
            self._unfiltered.setdefault((kind, name), Counter()).update(counts)
            if self._is_log:
                said = {word: self._unasked_verdict(kind, word) for word in words}
                of_rows = np.array(list(said.values()), np.int8)[codes]
                np.maximum(verdicts, of_rows, out=verdicts)
                pays &= of_rows == Verdict.ACCEPTED

    def _unasked_verdict(self, kind: str, word: str) -> Verdict:
        """Return `ACCEPTED` for a cell that does not stand in the way of payment."""
        verdict = _stated(kind, word)
        if self._on_verdicts:
            return Verdict.REJECTED if verdict == Verdict.REJECTED else Verdict.ACCEPTED
        if verdict is None:
            return _unpaid(word) if kind in ("status", "approved") else Verdict.ACCEPTED
        return verdict

    def _check_unfiltered(self, kind: str, column: str, counts: Mapping[str, int]) -> list[str]:
        unpaid = [word for word in counts if self._unasked_verdict(kind, word) != Verdict.ACCEPTED]
        unknown = [word for word in unpaid if _stated(kind, word) is None]
        if not (unknown if self._is_log else unpaid):
            return []
        paid = next((word for word in counts if word and word not in unpaid), "VALUE")
        found = f"column {column!r} holds {_list_values(counts)}"
        remedy = f"Say which values are paid, as in {self._spec.setting(f'where.{column}', paid)}."
        if self._is_log:
            strange = [word for word in unknown if word]
            if not strange:
                return []
            return [f"The log's {found}. Rows with {strange[0][:40]!r} are not paid. {remedy}"]
        if unknown != unpaid or len(set(map(plain, counts))) > 1:
            raise InputError(
                f"The report's {found}, and `delivery.where` does not mention it, so work that "
                f"was not accepted would be paid. {remedy}"
            )
        if plain(unknown[0]) in FINISHED:
            return []
        return [f"The report's {found}, and every row is paid. {remedy}"]


def _as_tool_status(value: str) -> str:
    """A filter for `approved` that was written before `tool` was set means `accepted`."""
    return "accepted" if verdict_of(value) == Verdict.ACCEPTED else value


def _list_values(counts: Mapping[str, int]) -> str:
    """Spell the commonest values with their numbers of rows."""
    ranked = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))
    listed = ", ".join(f"{value[:40]!r} ({rows:,})" for value, rows in ranked[:_LISTED_VALUES])
    return f"{listed} and others" if len(ranked) > _LISTED_VALUES else listed


def _stated(kind: str | None, word: str) -> Verdict | None:
    """Return what a cell says in a column of this kind, if we know the word."""
    flag = plain(word)
    if kind == "rejected":
        return Verdict.REJECTED if flag in YES else None
    if kind == "approved" and flag in YES + NO:
        return Verdict.ACCEPTED if flag in YES else Verdict.REJECTED
    return verdict_of(word)


def _unpaid(word: str) -> Verdict:
    """Return the verdict of an unknown word that is not paid. It may well be a refusal."""
    return Verdict.UNREVIEWED if plain(word) in ("", *FINISHED) else Verdict.SKIPPED


def _filtered_verdicts(column: str, cells: Text, passes: Bools) -> NDArray[np.int8]:
    codes, distinct = strings.encode(cells)
    passing = np.zeros(len(distinct), bool)
    passing[codes] = passes
    verdicts = []
    for word, is_paid in zip(distinct.to_pylist(), passing.tolist(), strict=True):
        stated = _stated(_KINDS.get(plain(column)), word)
        unstated = Verdict.ACCEPTED if is_paid else _unpaid(word)
        verdicts.append(unstated if stated is None else stated)
    return np.array(verdicts, np.int8)[codes]


def _combinations(cells: Cells, keys: list[str]) -> tuple[Ints, list[dict[str, str]]]:
    """Return each row's place among the distinct combinations of some columns, and those."""
    codes, combinations = np.zeros(len(cells), np.int64), [dict.fromkeys(keys, "")]
    for key in filter(cells.columns.__contains__, keys):
        own, distinct = strings.encode(cells.text(key))
        words = list(map(plain, distinct.to_pylist()))
        if len(words) == 1:
            combinations = [fields | {key: words[0]} for fields in combinations]
            continue
        pairs = pc.dictionary_encode(to_arrow(codes * len(words) + own))
        combinations = [
            combinations[pair // len(words)] | {key: words[pair % len(words)]}
            for pair in pairs.dictionary.to_pylist()
        ]
        codes = to_numpy(pairs.indices).astype(np.int64)
    return codes, combinations
