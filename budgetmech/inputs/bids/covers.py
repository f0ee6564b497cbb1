"""The `covers` column, as text or as lists and mappings, to a sparse worker-by-topic matrix.

A cell is taken apart into entries, each a topic's name and an amount. Text is split at the
separator that the column shows, and `de:0.8` is told from a name such as `ISO 9001:2015`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, Ints, bounds_of, spans
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.errors import InputError
from budgetmech.inputs.bids.cover_matrix import ranked
from budgetmech.inputs.checked import Covers
from budgetmech.reading import limits
from budgetmech.reading.raw_columns import MIXED, as_text, flat
from budgetmech.reading.values.lists import read_literal
from budgetmech.reading.values.names import ERROR_VALUE, UNDECODED
from budgetmech.reading.values.numbers import NumberReader
from budgetmech.reading.values.votes import ENOUGH

# Past these a row is rejected, and past the last the file is refused.
MAX_COVERS_BYTES = 2**20
MAX_TOPICS_PER_WORKER = 10_000
MAX_TOPIC_ENTRIES = 200_000_000

# `no` is missing, since it is also Norwegian.
_NOTHING = (
    r"(?i)^[(<]?(n\.?[/ .]?a|n/d|null|none|nil|nan|nothing|empty|blank|missing|unknown|undefined"
    r"|not (applicable|available|specified|provided|set|given)|(no|none) (skills?|topics?|data)"
    r"|none of (the above|these)|keine?|k\. ?a|aucune?|néant|ningun[oa]|nenhuma?|nessun[oa]|geen"
    r"|brak|нет|なし|无|없음|\\N|[\pP\x{2212} ]+)[.)>]?$|" + ERROR_VALUE
)

_OPENS_LITERAL = r"""^(\[|\{|\(\s*['")]|set\(\)$)"""

# A separator may stand in a name where one that is listed before it is in use.
_SEPARATORS = {
    ";": "semicolon",
    "\uff1b": "full-width semicolon",
    "|": "pipe",
    "\n": "line break",
    "•": "bullet",
    "\uff0c": "full-width comma",
    "、": "CJK comma",
    ",": "comma",
}
# Commas that never separate: in `de:0,8`, and in `Design (logo, print)`.
_INNER_COMMAS = {
    ":": r"(\pL[^,:]*: *[0-9]+),([0-9]+%? *(?:,|$))",
    "(": r"(\([^(),]*),([^()]*\))",
}
_MOST_INNER_COMMAS = 8
_HIDDEN_COMMA = "\U0010ffff"  # Unicode reserves it for a program's own use.

_AMOUNT = "a topic's amount"
_LARGEST_AMOUNT = 1e100
_YEAR = r":(19|20)[0-9]{2}\s*$"
_RATIO = r"[0-9]:([2-9]|[0-9]{2,})\s*$"
_TIME = r"\s[0-9]{1,2}:[0-9]{1,2}\s*$"
_FEW_AMOUNTS = 0.1


@dataclass(frozen=True)
class CoversColumn:
    """How to read the `covers` column.

    `listed` has the names of the topics table. With `chances`, no amount is above 1.

    With `refuses_amounts`, an amount rejects its row, and a colon after an unlisted name is text.
    """

    numbers: NumberReader
    separator: str | None
    listed: Text | None
    chances: bool
    refuses_amounts: bool


@dataclass(frozen=True)
class _Entries:
    rows: Ints
    names: Text
    amounts: Floats


def read_covers(column: CoversColumn) -> Covers:
    """Return one row of the matrix for each row of cells."""
    found = [_Entries(np.zeros(0, np.int64), strings.text_array([]), np.zeros(0))]
    found = [entries for entries in _read_entries(column) if len(entries.rows)] or found
    rows, amounts = found[0].rows, found[0].amounts
    if len(found) > 1:
        rows = np.concatenate([entries.rows for entries in found])
        amounts = np.concatenate([entries.amounts for entries in found])
    names = strings.trim(strings.concatenate([entries.names for entries in found]), strings.BLANKS)
    del found
    topics, names = ranked(names)
    rejections, size = column.numbers.rejections, len(column.numbers.cells)

    def reject(entries: Bools, reason: str) -> None:
        rejections.add(rejections.mask(rows[entries]), reason)

    lengths = strings.byte_lengths(names)
    for faulty, fault in (
        (lengths > limits.MAX_CELL_BYTES, f"is longer than {limits.MAX_CELL_BYTES:,} bytes"),
        (strings.flags(pc.match_substring(names, "\ufffd")), UNDECODED),
    ):
        if faulty.any():
            reject(faulty[topics], f"a topic {fault}")

    keys = rows * len(names)
    keys += topics
    weighted = bool((amounts != 1).any())
    if weighted:
        order = np.argsort(keys, kind="stable")
        keys, amounts = keys[order], amounts[order]
    else:
        keys.sort()
    np.divmod(keys, max(len(names), 1), out=(rows, topics))
    again = np.zeros(len(keys), bool)
    again[1:] = keys[1:] == keys[:-1]
    # The empty name, as in `fr;;de`, sorts first.
    named = topics >= np.count_nonzero(lengths == 0)
    if weighted:
        reject(~named & (amounts != 1), "covers has an amount without a topic")
        changes = np.diff(amounts, prepend=0) != 0
        reject(again & changes, "covers gives one topic two different amounts")
    kept = named & ~again & (amounts > 0)
    kept &= ~_say_nothing(column, names, rows, topics, amounts, named)
    if not kept.all():
        rows, topics, amounts = rows[kept], topics[kept], amounts[kept]
    counts = np.bincount(rows, minlength=size)
    rejections.add(
        counts > MAX_TOPICS_PER_WORKER,
        f"covers has more than {MAX_TOPICS_PER_WORKER:,} topics",
    )
    return Covers(bounds_of(counts), topics, amounts, names)


def _say_nothing(
    column: CoversColumn, names: Text, rows: Ints, topics: Ints, amounts: Floats, named: Bools
) -> Bools:
    """Mark the entries of cells that hold only words such as `N/A`."""
    is_nothing = strings.matches(names, _NOTHING)
    if column.listed is not None:
        is_nothing &= ~strings.flags(pc.is_in(names, column.listed))
    if not is_nothing.any():
        return np.zeros(len(rows), bool)
    nothing: Bools = is_nothing[topics] & (amounts == 1)
    has_topic = np.zeros(len(column.numbers.cells), bool)
    has_topic[rows[named & ~nothing]] = True
    nothing &= ~has_topic[rows]
    if nothing.any():
        example = names[int(topics[nothing.argmax()])].as_py()[:20]
        column.numbers.cells.inferred.append(f"a covers cell such as {example!r} has no topics")
    return nothing


def _read_entries(column: CoversColumn) -> Iterator[_Entries]:
    numbers = column.numbers
    cells = numbers.cells.columns["covers"]
    try:
        if cells.type == MIXED or not pa.types.is_nested(cells.type):
            yield from _from_text(column, numbers.cells.text("covers"))
        else:
            yield from _from_nested(column, cells)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        numbers.rejections.add(
            np.ones(len(cells), bool), "covers is not text, a list of topics or a mapping"
        )


def _from_nested(column: CoversColumn, cells: pa.Array) -> Iterator[_Entries]:
    if pa.types.is_struct(cells.type):
        for field, amounts in zip(cells.type, cells.flatten(), strict=True):
            rows = np.flatnonzero(strings.flags(amounts.is_valid()))
            names = strings.repeated(field.name, len(rows))
            yield _Entries(rows, names, _read_amounts(column, strings.take(amounts, rows), rows))
        return
    if pa.types.is_map(cells.type):
        cells = cells.cast(pa.list_(pa.struct([cells.type.key_field, cells.type.item_field])))
    _check_size(column, pc.sum(pc.list_value_length(cells)).as_py() or 0)
    rows, items = _flatten(cells, np.arange(len(cells)))
    if pa.types.is_struct(items.type) and items.type.num_fields == 2:
        names, amounts = map(flat, items.flatten())
        if amounts.type == strings.TEXT and names.type != strings.TEXT:
            names, amounts = amounts, names
        yield _Entries(rows, as_text(names), _read_amounts(column, amounts, rows))
    else:
        yield _split_amounts(column, rows, as_text(items), is_listed=True)


def _check_size(column: CoversColumn, entries: int) -> None:
    if entries > MAX_TOPIC_ENTRIES:
        raise InputError(
            f"{column.numbers.cells.name} lists more than {MAX_TOPIC_ENTRIES:,} topics over all "
            "its workers. Split the market."
        )


def _flatten(lists: pa.Array, rows: Ints) -> tuple[Ints, pa.Array]:
    lengths = pc.list_value_length(lists).cast(pa.int64())
    counts = to_numpy(lengths.fill_null(to_arrow(np.zeros(1, np.int64))[0]))
    return np.repeat(rows, counts), flat(pc.list_flatten(lists))


def _from_text(column: CoversColumn, text: Text) -> Iterator[_Entries]:
    long = strings.byte_lengths(text) > MAX_COVERS_BYTES
    column.numbers.rejections.add(long, f"covers is longer than {MAX_COVERS_BYTES:,} bytes")
    data, _ = strings.to_bytes(text)
    separators = np.count_nonzero(data == ord(";")) + np.count_nonzero(data == ord(","))
    _check_size(column, int(separators))
    text = strings.trim(text, strings.BLANKS)
    is_literal = strings.matches(text, _OPENS_LITERAL)
    is_plain = ~is_literal & ~long
    if is_plain.any():
        plain = text if is_plain.all() else pc.if_else(to_arrow(is_plain), text, strings.scalar(""))
        lists = _split_cells(column.numbers, plain, column.separator, column.listed)
        yield _split_amounts(column, *_flatten(lists, np.arange(len(text))), is_listed=False)

    rows = np.flatnonzero(is_literal & ~long)
    if not len(rows):
        return
    for quote in "\"'":
        literals = strings.take(text, rows)
        simple = strings.matches(literals, _simple_literal(quote))
        yield from _from_simple(column, literals.filter(to_arrow(simple)), rows[simple], quote)
        rows = rows[~simple]
    yield from _from_other_literals(column, strings.take(text, rows), rows)


def _simple_literal(quote: str) -> str:
    """Match a list, set or mapping whose names all have this quote and no escapes."""
    name = rf"{quote}[^{quote}\\]*{quote}"
    pair = rf"{name} *: *[0-9][0-9.eE+-]*"
    return rf"^(\[ *({name},? *)*\]|\{{ *({name},? *)*\}}|\{{ *({pair},? *)*\}})$"


def _from_simple(column: CoversColumn, text: Text, rows: Ints, quote: str) -> Iterator[_Entries]:
    """Split at the quotes: every second piece is a name, and the next holds its amount."""
    data, bounds = strings.to_bytes(text)
    quotes = np.flatnonzero(data == ord(quote))
    rows = np.repeat(rows, np.diff(np.searchsorted(quotes, bounds)) // 2)
    quotes[::2] += 1
    pieces = strings.from_bytes(data, np.append(quotes, len(data)))
    following = quotes[1::2] + 1
    has_amount = data[following] == ord(":")
    spaced = np.flatnonzero(data[following] == ord(" "))
    has_amount[spaced] = strings.matches(strings.take(pieces, 2 * spaced + 1), "^. *:")
    listed, mapped = np.flatnonzero(~has_amount), np.flatnonzero(has_amount)
    yield _split_amounts(column, rows[listed], strings.take(pieces, 2 * listed), is_listed=True)
    amounts = pc.ascii_trim(strings.take(pieces, 2 * mapped + 1), f"{quote}:,[]{{}} ")
    rows = rows[mapped]
    yield _Entries(
        rows, strings.take(pieces, 2 * mapped), _read_amounts(column, amounts, rows, ".")
    )


def _from_other_literals(column: CoversColumn, text: Text, rows: Ints) -> Iterator[_Entries]:
    codes, distinct = strings.encode(text)
    parsed = [read_literal(cell) for cell in distinct.to_pylist()]
    faulty = np.zeros(len(column.numbers.cells), bool)
    faulty[rows] = np.array([cell is None for cell in parsed], bool)[codes]
    column.numbers.rejections.add_quoting(
        faulty, "covers", column.numbers.cells.columns["covers"], "is not a sound list of topics"
    )
    pairs = [pair for cell in parsed for pair in cell or ()]
    starts = bounds_of(np.array([len(cell or ()) for cell in parsed], np.int64))
    counts, entries = spans(starts, codes.astype(np.int64))
    rows = np.repeat(rows, counts)
    names, amounts = (strings.text_array([pair[at] for pair in pairs]) for at in (0, 1))
    has_amount = (strings.byte_lengths(amounts) > 0)[entries]
    listed, mapped = entries[~has_amount], entries[has_amount]
    yield _split_amounts(column, rows[~has_amount], strings.take(names, listed), is_listed=True)
    rows = rows[has_amount]
    values = _read_amounts(column, strings.take(amounts, mapped), rows, ".")
    yield _Entries(rows, strings.take(names, mapped), values)


def _split_cells(
    numbers: NumberReader, text: Text, separator: str | None, listed: Text | None
) -> pa.ListArray:
    """Split at the `separator`, or else at `;` or the one that the column as a whole shows.

    A cell that is one name of the topics table, which has the names `listed`, stays whole.
    """
    present = [separator for separator in _SEPARATORS if _occurs(text, separator)]
    if separator == ";" or (not separator and present in ([], [";"])):
        return _with_listed_whole(pc.split_pattern(text, ";"), ";", listed)
    hidden = _hide_inner_commas(text) if "," in present else text
    whole = _are_listed(text, listed)
    if separator:
        chosen = ~whole
    else:
        separator, chosen = _infer(numbers, hidden, present, whole)
    if not separator.isascii():  # It was inferred, so the chosen cells have no semicolon.
        hidden = pc.if_else(to_arrow(chosen), pc.replace_substring(hidden, separator, ";"), hidden)
        separator = ";"
    # One byte that no UTF-8 text has, so that each cell can be split at its own separator.
    data, bounds = strings.to_bytes(hidden)
    in_chosen = np.repeat(chosen, np.diff(bounds))
    by_default = ~np.repeat(chosen | whole, np.diff(bounds))
    cuts = (in_chosen & (data == ord(separator))) | (by_default & (data == ord(";")))
    cut = strings.from_bytes(np.where(cuts, np.uint8(0xFF), data), bounds)
    lists = pc.split_pattern(cut.view(pa.large_binary()), b"\xff")
    items = lists.values.view(strings.TEXT)
    if hidden is not text:
        items = pc.replace_substring(items, _HIDDEN_COMMA, ",")
    return _with_listed_whole(pa.ListArray.from_arrays(lists.offsets, items), separator, listed)


def _with_listed_whole(lists: pa.ListArray, separator: str, listed: Text | None) -> pa.ListArray:
    """Join again the neighbours that are one name of the topics table, the longest names first."""
    if listed is None or not strings.has_byte(listed, separator):
        return lists
    rows, items = _flatten(lists, np.arange(len(lists)))
    most = min(pc.max(pc.count_substring(listed, separator)).as_py(), _MOST_INNER_COMMAS)
    continues = np.zeros(len(items) + 1, bool)
    for inner in range(min(most, len(items) - 1), 0, -1):
        pieces = [items[at : len(items) - inner + at] for at in range(inner + 1)]
        names = pc.binary_join_element_wise(*pieces, strings.scalar(separator))
        is_name = _are_listed(strings.trim(names, strings.BLANKS), listed)
        firsts = np.flatnonzero(is_name & (rows[:-inner] == rows[inner:]))
        firsts = firsts[np.diff(firsts, prepend=-inner - 1) > inner]
        firsts = firsts[~continues[firsts] & ~continues[firsts + inner + 1]]
        continues[firsts[:, None] + np.arange(1, inner + 1)] = True
    starts = np.flatnonzero(~continues)
    joined = pa.LargeListArray.from_arrays(to_arrow(starts), items)
    bounds = to_arrow(np.searchsorted(starts, to_numpy(lists.offsets)).astype(np.int32))
    return pa.ListArray.from_arrays(bounds, pc.binary_join(joined, strings.scalar(separator)))


def _occurs(text: Text, separator: str) -> bool:
    if separator.isascii():
        return strings.has_byte(text, separator)
    return not strings.is_ascii(text) and bool(pc.match_substring(text, separator).true_count)


def _hide_inner_commas(text: Text) -> Text:
    for sign, pattern in _INNER_COMMAS.items():
        if not strings.has_byte(text, sign):
            continue
        for _ in range(_MOST_INNER_COMMAS):
            if not strings.matches(text, pattern).any():
                break
            text = pc.replace_substring_regex(text, pattern, rf"\1{_HIDDEN_COMMA}\2")
    return text


def _are_listed(text: Text, listed: Text | None) -> Bools:
    if listed is None:
        return np.zeros(len(text), bool)
    names = text
    if strings.has_byte(text, ":"):
        names = pc.replace_substring_regex(text, r" *: *[0-9.,]+%?$", "")
    return strings.flags(pc.or_(pc.is_in(text, listed), pc.is_in(names, listed)))


def _infer(
    numbers: NumberReader, text: Text, present: list[str], whole: Bools
) -> tuple[str, Bools]:
    """Return the separator, and the cells to split at it. The others are split at `;`."""
    voters, cells = numbers.voters, numbers.cells
    undecided = numbers.rejections.usable & ~whole
    filled = undecided & ~strings.are_empty(text)
    showing, separator = {}, ";"
    chosen = np.zeros(len(text), bool)
    for sign in present:
        showing[sign] = undecided & strings.flags(pc.match_substring(text, sign))
        undecided = undecided & ~showing[sign]
        if sign == ";" or separator != ";":
            continue
        tally = voters.tally(showing)
        # A few names with commas, among many cells of one topic, show nothing.
        others = voters.count(filled, 3 * ENOUGH + 1) - voters.large
        if voters.winner(tally) == sign and tally[sign] >= min(ENOUGH, others / 3):
            separator, chosen = sign, showing[sign]
            cells.inferred.append(f"a {_SEPARATORS[sign]} separates the topics in covers")
    for sign, rows in showing.items():
        if sign != ";" and rows.any() and separator == ";":
            name = _SEPARATORS[sign] if sign in ",|" else "semicolon"
            cells.warnings.append(
                f"{cells.example('covers', rows)} was read as one topic. Separate topics with "
                f"`;`, or set {numbers.spec.setting('covers_separator', name)}."
            )
            break
    return separator, chosen


def _split_amounts(column: CoversColumn, rows: Ints, items: Text, is_listed: bool) -> _Entries:
    """Split `de:0.8` at its last colon, unless the topics table has the whole name.

    In a list, a colon that no number follows is text.
    """
    amounts = np.ones(len(rows))
    if not strings.has_byte(items, ":"):
        return _Entries(rows, items, amounts)
    pieces = pc.split_pattern(items, ":", max_splits=1, reverse=True)
    starts = to_numpy(pieces.offsets).astype(np.int64)
    split = np.flatnonzero(np.diff(starts) == 2)
    names = strings.take(pieces.values, starts[:-1])
    written = strings.take(pieces.values, starts[split] + 1)
    is_amount = np.ones(len(split), bool)
    if is_listed:
        is_amount &= strings.matches(written, r"^\s*[+-]?[0-9.,][0-9.,eE+-]*%?\s*$")
    if column.listed is not None and strings.has_byte(column.listed, ":"):
        trimmed = strings.trim(strings.take(items, split), strings.BLANKS)
        is_amount &= ~strings.flags(pc.is_in(trimmed, column.listed))
    if column.listed is not None and column.refuses_amounts:
        trimmed = strings.trim(strings.take(names, split), strings.BLANKS)
        is_amount &= strings.flags(pc.is_in(trimmed, column.listed))
    if not is_amount.all():
        whole = np.zeros(len(rows), bool)
        whole[split[~is_amount]] = True
        names = pc.if_else(to_arrow(whole), items, names)
        split, written = split[is_amount], written.filter(to_arrow(is_amount))
    amounts[split] = _read_amounts(column, written, rows[split])
    entries = _Entries(rows, names, amounts)
    _warn_of_names(column, entries, items, are_few=len(split) < _FEW_AMOUNTS * len(items))
    return entries


def _read_amounts(column: CoversColumn, written: pa.Array, rows: Ints, mark: str = "") -> Floats:
    if column.refuses_amounts:
        rejections = column.numbers.rejections
        rejections.add(
            rejections.mask(rows),
            "covers gives a topic an amount, which an assignment market cannot use: list only "
            "the topics, and put the number of tasks in the tasks column",
        )
        return np.ones(len(rows))
    reader = column.numbers.for_entries(_AMOUNT, flat(written), rows, mark)
    amounts = reader.floats(_AMOUNT)
    if column.chances:
        fault = "is above 1, but probabilistic-coverage reads amounts as chances: 0.8 means 80%"
        reader.reject(_AMOUNT, amounts > 1, fault)
    reader.reject(_AMOUNT, amounts > _LARGEST_AMOUNT, f"is above {_LARGEST_AMOUNT:g}")
    entries, reasons = reader.rejections.listed()
    column.numbers.rejections.add_each(rows[entries], reasons)
    return amounts


def _warn_of_names(column: CoversColumn, entries: _Entries, items: Text, are_few: bool) -> None:
    """Point out an amount that is more likely a year, or the second half of `16:9`."""
    cells, usable = column.numbers.cells, column.numbers.rejections.usable
    places = np.flatnonzero((entries.amounts > 1) & usable[entries.rows])
    suspects = strings.take(items, places)
    likely = strings.matches(suspects, f"{_YEAR}|{_RATIO}" if are_few else f"{_YEAR}|{_TIME}")
    if column.listed is not None:
        names = strings.trim(strings.take(entries.names, places), strings.BLANKS)
        likely &= ~strings.flags(pc.is_in(names, column.listed)) | strings.matches(suspects, _YEAR)
    for at in places[likely][:1].tolist():
        item, name = (text[at].as_py().strip()[:60] for text in (items, entries.names))
        cells.warnings.append(
            f"{cells.place(entries.rows[at])}: {item!r} was read as the topic {name!r} with the "
            f"amount {entries.amounts[at]:g}. If it is one name, list it in the topics table, "
            f"or write {item + ':1'!r}."
        )
