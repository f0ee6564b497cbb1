"""Finds rows that count as one task although they differ: a sign of the wrong task_id column."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import one_chunk, to_numpy
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.work.columns import WorkSpec, is_work_id, tool_advice
from budgetmech.reading.files import read_files
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.options import Source, TableFormat
from budgetmech.reading.raw_columns import Cells, is_nested

_COMPARED_COLUMNS = 30


def merged_rows_warnings(
    rows: pa.Table, sources: Sequence[Source], cells: Cells, spec: WorkSpec
) -> Iterator[str]:
    """Compare a file's paid rows that share a worker and a task, in the columns that are not read.

    `cells` has the file's names. If the user chose the task_id column, only another id casts doubt
    on it. The file is read a second time, but only if it has such rows.
    """
    unread = [name for name in dict.fromkeys(cells.header) if name not in cells.headers.values()]
    is_chosen = "task_id" in spec.format.columns
    unread = [name for name in unread if name.strip() and (is_work_id(name) or not is_chosen)]
    if spec.tool or "task_id" not in cells.headers or not unread:
        return
    later, earlier = _merged_lines(rows.filter(pc.equal(rows["file"], strings.scalar(cells.name))))
    if not len(later):
        return
    names = sorted(unread, key=lambda name: not is_work_id(name))[:_COMPARED_COLUMNS]
    for name, differs in _differences(sources, cells, spec, names, later, earlier):
        if differs.any():
            at = int(differs.argmax())
            yield (
                f"{cells.name} has {counted(int(differs.sum()), 'row')} that repeat the worker and "
                f"the {cells.headers['task_id']!r} of an earlier row, and so are not paid, but "
                f"differ from it in {name!r}, as {cells.unit}s {earlier[at]} and {later[at]} do. "
                f"If each row is a task of its own, set {spec.setting('columns.task_id', name)}. "
                f"{tool_advice(cells.header)}"
            ).rstrip()
            return


def _merged_lines(rows: pa.Table) -> tuple[Ints, Ints]:
    """Return the lines of the paid rows that repeat another, and the lines of those others."""
    rows = rows.select(["worker_id", "task_id", "updated_at", "line"]).filter(rows["pays"])
    tasks, distinct = strings.encode(one_chunk(rows["task_id"]))
    if len(distinct) == len(rows):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    keys = (tasks, strings.encode(one_chunk(rows["worker_id"]))[0], to_numpy(rows["updated_at"]))
    order = np.lexsort(keys)
    repeats = np.flatnonzero(np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys]))
    lines = to_numpy(rows["line"])[order].astype(np.int64)
    return lines[repeats + 1], lines[repeats]


def _differences(
    sources: Sequence[Source],
    cells: Cells,
    spec: WorkSpec,
    names: Sequence[str],
    these: Ints,
    those: Ints,
) -> Iterator[tuple[str, Bools]]:
    columns = {f"column {number}": name for number, name in enumerate(names)}
    columns["worker_id"] = cells.headers["worker_id"]
    given = spec.format
    wanted = TableSpec(
        TableFormat(columns, given.encoding, given.delimiter, None, given.sheet), tuple(columns)
    )
    try:
        own = [source for source in sources if cells.name.startswith(source.name)]
        again = next(
            (file_cells for name, file_cells in read_files(own, wanted) if name == cells.name), None
        )
    except InputError:  # Such as two columns of one name, which harm nothing while unread.
        return
    if again is None or not np.isin(np.append(these, those), again.lines).all():
        return
    pair = [again.select(np.searchsorted(again.lines, lines)) for lines in (these, those)]
    for key, name in zip(columns, names, strict=False):
        if not is_nested(again.columns[key]):
            yield name, strings.flags(pc.not_equal(*(side.text(key) for side in pair)))
