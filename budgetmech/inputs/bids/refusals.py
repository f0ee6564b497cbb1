"""Whether enough of an export can be used to clear the day."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import one_chunk, to_arrow
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted
from budgetmech.inputs.bids.export_file import Part
from budgetmech.inputs.options import ReadOptions
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.rejections import summarize
from budgetmech.reading.summary_rows import SUMMARY
from budgetmech.reading.values.names import name_nobody

if TYPE_CHECKING:
    from budgetmech.inputs.bids.export import Export


def why_too_few(
    export: "Export", parts: list[Part], wanted: TableSpec, options: ReadOptions
) -> str:
    """Return the error's message, or empty text if there is none."""
    counts = export.counts
    considered = counts.total - counts.filtered
    if options.min_bids and not considered:
        return (
            f"`where` leaves none of the export's {counted(counts.total, 'row')}:\n"
            f"{_first_rows(export.set_aside, parts)}\nCorrect `where` (--where)."
        )
    share = Fraction(str(options.max_rejected_share))
    if counts.rejected > share * counts.accepted or (counts.rejected and not counts.accepted):
        is_bid = pc.not_equal(export.rejected["reason"], strings.scalar(SUMMARY))
        bad = export.rejected.filter(is_bid)
        faulty, workers = count_workers(one_chunk(bad["worker_id"]), export.bids.worker_ids)
        if faulty > share * workers or (options.min_bids and not counts.accepted):
            remedy = ""
            if counts.accepted:
                needed = f"{-(-100 * faulty // workers) / 100:g}"
                remedy = f", or allow it with {wanted.setting('max_rejected_share', needed)}"
            return (
                f"{counts.rejected:,} of {counted(considered, 'row')} cannot be used, from "
                f"{faulty:,} of {counted(workers, 'worker')}, and max_rejected_share is "
                f"{options.max_rejected_share:g}:\n{_first_rows(bad or export.rejected, parts)}\n"
                f"Correct the export{remedy}."
            )
    if counts.accepted < options.min_bids:
        return (
            f"The export has {counted(counts.accepted, 'usable bid')} in "
            f"{counted(counts.total, 'row')}, and min_bids is {options.min_bids:,}. "
            "Check that the export is complete, or lower min_bids."
        )
    return ""


def count_workers(rejected: Text, accepted: Text) -> tuple[int, int]:
    """Count the workers with a rejected row, and all. A row whose id is lost counts as one."""
    lost = name_nobody(rejected)
    named = pc.unique(rejected.filter(to_arrow(~lost)))
    faulty = int(np.count_nonzero(lost)) + len(named)
    return faulty, faulty + len(accepted) - pc.is_in(accepted, named).true_count


def _first_rows(log: pa.Table, parts: list[Part]) -> str:
    units = {part.cells.name: part.cells.unit for part in parts}
    places = [f"{row['file']}, {units[row['file']]} {row['line']}" for row in log[:5].to_pylist()]
    return summarize(places, log["reason"])
