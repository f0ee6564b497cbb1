"""Reviews: the buyer's own tables of verdicts, and the lists that a tool keeps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.columns.ids import encode_many
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import only, text
from budgetmech.common.wording import counted
from budgetmech.inputs.work.columns import REVIEW_IDS
from budgetmech.inputs.work.table import (
    are_given,
    place_columns,
    read_ids,
    rejected_rows,
    with_defaults,
)
from budgetmech.inputs.work.times import NO_DAY, NO_TIME
from budgetmech.inputs.work.verdicts import Custody, Verdict, verdict_of
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections

_REASON_CHARACTERS = 1000


def read_reviews(cells: Cells, updated_at: Ints) -> tuple[pa.Table, pa.Table]:
    """Return a review table's verdicts, one for each piece of work, and its rejected rows.

    Until the log has told which it is, a `task_id` stands in both `task_id` and `item`. A faulty
    row may be a rejection. If it names its work, it is kept as `SKIPPED`, which holds that work.
    """
    rejections, size = Rejections.of(cells), len(cells)
    nothing, key = strings.repeated("", size), next(filter(cells.columns.__contains__, REVIEW_IDS))
    statuses = strings.trim(cells.text("status"))
    codes, words = strings.encode(statuses)
    said = (verdict_of(word) if word else Verdict.UNREVIEWED for word in words.to_pylist())
    verdicts = np.array([Verdict.SKIPPED if v is None else v for v in said], np.int8)[codes]
    is_filled = (verdicts != Verdict.UNREVIEWED) | ~rejections.usable
    is_unknown, unnamed = verdicts == Verdict.SKIPPED, Rejections(size)
    rejections.add_quoting(is_unknown, "status", statuses, "is neither accepted nor rejected")
    ids, workers, reasons = read_ids(cells, key, unnamed), nothing, nothing
    is_unclear = ~rejections.usable & unnamed.usable
    rejections.add_each(*unnamed.listed())
    if "worker_id" in cells.columns:
        workers = read_ids(cells, "worker_id", Rejections(size))
    if "reason" in cells.columns:
        reasons = pc.utf8_slice_codeunits(strings.trim(cells.text("reason")), 0, _REASON_CHARACTERS)
    if is_unclear.any():
        verdicts[is_unclear], first = Verdict.SKIPPED, int(is_unclear.argmax())
        reasons = pc.if_else(to_arrow(is_unclear), rejections.by_row(), reasons)
        cells.warnings.append(
            f"{cells.name} has {counted(int(is_unclear.sum()), 'unclear review')}, as on "
            f"{cells.unit} {cells.lines[first]}: {reasons[first]}. That work is not paid until a "
            "row says `accepted` or `rejected`."
        )
    table = make_table(
        worker_id=workers,
        task_id=nothing if key == "item_id" else ids,
        tasks=np.zeros(size, np.int64),
        done_at=np.full(size, NO_TIME),
        day=np.full(size, NO_DAY, np.int32),
        updated_at=updated_at,
        verdict=verdicts,
        pays=verdicts == Verdict.ACCEPTED,
        custody=np.full(size, Custody.REVIEWED, np.int8),
        **place_columns(replace(cells, columns={})),
        item=nothing if key == "annotation_id" else ids,
        reason=reasons,
    )
    reviews = only(with_defaults(table), unnamed.usable & is_filled)
    faulty = rejected_rows(cells, rejections, workers, is_filled & ~unnamed.usable)
    return _one_each(reviews, cells), faulty


def in_order_of_saving(tables: Sequence[pa.Table], names: Sequence[str]) -> pa.Table:
    """Join the reviews of several files, whose `names` are oldest first. The last has the say."""
    places = {name: place for place, name in enumerate(names)}

    def place(table: pa.Table) -> int:
        name = table["file"][0].as_py() if len(table) else ""
        return places.get(name, places.get(name.partition(".zip/")[0] + ".zip", -1))

    reviews = pa.concat_tables(sorted(tables, key=place))
    if len(tables) == 1:
        return reviews
    rows = np.arange(len(reviews))
    return reviews.take(to_arrow(np.sort(_latest(_subjects(reviews), rows, reviews))))


def _subjects(reviews: pa.Table) -> Ints:
    """Number the reviews by what they are about: the id, its kind and the worker."""
    numbers = np.zeros(len(reviews), np.int64)
    for name in ("task_id", "item", "worker_id"):
        codes, distinct = encode_many(text(reviews, name))
        numbers = np.unique(numbers * len(distinct) + codes, return_inverse=True)[1]
    return numbers


def standing_reviews(
    claims: pa.Table, arrivals: Ints, reviews: pa.Table, places: Ints
) -> tuple[Ints, Ints]:
    """Return the claims that have a review, and the review that stands for each.

    `arrivals` has the place of each claim's first row in the log, and `places` that of each review.
    A review without a worker is about the work that had come before it, so that it does not fall on
    whoever does the task again. If there was none, it is about all that comes.
    """
    by_item = ~are_given(reviews, "task_id")
    pairs = [_pairs(claims, reviews, "task_id", ~by_item), _pairs(claims, reviews, "item", by_item)]
    claim, review = (np.concatenate(side) for side in zip(*pairs, strict=True))
    named = strings.take(text(reviews, "worker_id"), review)
    is_theirs = strings.flags(pc.equal(named, strings.take(text(claims, "worker_id"), claim)))
    is_general, is_earlier = strings.are_empty(named), arrivals[claim] < places[review]
    has_earlier = np.bincount(review[is_earlier], minlength=len(reviews)) > 0
    fits = is_theirs | (is_general & (is_earlier | ~has_earlier[review]))
    # Whoever judges an item does not mean the tries that were given up on it.
    is_sole = np.bincount(review[fits], minlength=len(reviews)) == 1
    is_skipped = to_numpy(claims["verdict"])[claim] == Verdict.SKIPPED
    fits &= ~is_skipped | (is_sole & ~by_item)[review]
    claim, review = claim[fits], review[fits]
    last = _latest(claim, review, reviews)
    return claim[last], review[last]


def _latest(groups: Ints, rows: Ints, reviews: pa.Table) -> Ints:
    """Return the place of each group's last review: by `updated_at` if all of them have one."""
    times = to_numpy(reviews["updated_at"])[rows]
    has_undated = np.isin(groups, groups[times == NO_TIME])
    order = np.lexsort((rows, times * ~has_undated, groups))
    return order[np.diff(groups[order], append=-1) != 0]


def _pairs(claims: pa.Table, reviews: pa.Table, name: str, among: np.ndarray) -> tuple[Ints, Ints]:
    """Return each pair of a claim and one of these reviews that have the same id in a column."""
    chosen = np.flatnonzero(among)
    if not len(chosen):
        return chosen, chosen
    ids = strings.concatenate([text(claims, name), strings.take(text(reviews, name), chosen)])
    own, asked = np.split(encode_many(ids)[0], [len(claims)])
    order = np.argsort(own, kind="stable")
    starts = np.searchsorted(own[order], asked)
    sizes = np.searchsorted(own[order], asked, "right") - starts
    steps = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return order[np.repeat(starts, sizes) + steps], np.repeat(chosen, sizes)


def _one_each(reviews: pa.Table, cells: Cells) -> pa.Table:
    """Keep a file's latest verdict on each subject, or else its most cautious.

    Reviews that name a worker come last, so that they outrank those of the whole task.
    """
    about, verdicts = _subjects(reviews), to_numpy(reviews["verdict"])
    times = to_numpy(reviews["updated_at"])
    order = np.lexsort((verdicts, times, about))
    last = order[np.diff(about[order], append=-1) != 0]
    is_overruled = (verdicts == Verdict.ACCEPTED) & (verdicts[last][about] == Verdict.REJECTED)
    doubted = np.flatnonzero(is_overruled & (times == times[last][about]))
    if len(doubted):
        cells.warnings.append(
            f"{cells.name} both accepts and rejects {counted(len(doubted), 'task')}, as the one on "
            f"{cells.unit} {reviews['line'][doubted[0]]}. The rejection counts. Keep one row for "
            "each."
        )
    kept = last[np.lexsort((last, are_given(reviews, "worker_id")[last]))]
    return reviews.take(to_arrow(kept))


def keep_latest_review(cells: Cells) -> Cells:
    """Replace the JSON lists in `review` and `reviewed_at` with their items for the latest review.

    A tool need not list reviews in order. Where they lack times, the last in the list is taken.
    """
    if "review" not in cells.columns:
        return cells
    lists = {key: cells.text(key) for key in ("review", "reviewed_at") if key in cells.columns}
    is_several = pc.match_substring(lists["review"], ",")
    rows = np.flatnonzero(strings.flags(is_several))
    items = {key: _items(strings.take(column, rows)) for key, column in lists.items()}
    latest: dict[str, list[str]] = {key: [] for key in lists}
    for at, verdicts in enumerate(items["review"]):
        times = items["reviewed_at"][at] if "reviewed_at" in items else []
        if len(times) != len(verdicts):
            times = [""] * len(verdicts)
        # One server wrote the times in one form, in which they sort as text.
        place = max(reversed(range(len(times))), key=times.__getitem__)
        latest["review"].append(verdicts[place])
        if "reviewed_at" in latest:
            latest["reviewed_at"].append(times[place])
    columns = dict(cells.columns)
    for key, column in lists.items():
        columns[key] = pc.replace_substring(pc.ascii_trim(column, '[]" '), "null", "")
        if len(rows):
            chosen = strings.text_array(latest[key])
            columns[key] = pc.replace_with_mask(columns[key], is_several, chosen)
    return replace(cells, columns=columns)


def _items(cells: Text) -> list[list[str]]:
    """Split lists of booleans or of times, which have no commas of their own."""
    split = pc.split_pattern(pc.replace_substring_regex(cells, r'[\[\]"]|null', ""), ",")
    return [[item.strip() for item in items] for items in split.to_pylist()]
