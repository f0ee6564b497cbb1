"""Whose a job is, where the tool shows only its last assignee, stage and date."""

from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import one_chunk, to_arrow, to_numpy
from budgetmech.columns.tables import text, with_columns
from budgetmech.inputs.work.times import NO_TIME
from budgetmech.inputs.work.verdicts import IN_REVIEW, JOBS, NOBODY, Custody, Verdict

_OWN_ACCEPTANCE = "Its worker has turned a rejection at the stage acceptance into `completed`."


def follow_jobs(rows: pa.Table, shared: Ints, tasks: np.ndarray) -> pa.Table:
    """Put the worker, the time and the verdict of each job in review right, by its earlier rows.

    A reviewer may take over a job, and moves its only date. So the job is done when it was first
    seen finished, and belongs to whoever was seen to hand it in. `shared` has the rows whose id has
    other rows too, and `tasks` numbers their ids.
    """
    custody = to_numpy(rows["custody"])
    is_job = np.isin(custody[shared], JOBS)
    if not is_job.any():
        return rows
    jobs, tasks = shared[is_job], tasks[is_job]
    order = np.lexsort((custody[jobs], to_numpy(rows["updated_at"])[jobs], tasks))
    jobs, tasks = jobs[order], tasks[order]
    is_redone, is_own = _after_rejections(rows, jobs, tasks)
    stages = np.where(is_redone, Custody.HANDED_IN, custody[jobs])
    starts = (np.diff(tasks, prepend=-1) != 0) | ~np.isin(stages, IN_REVIEW)
    starts[1:] |= stages[:-1] == Custody.WORKING
    firsts = np.flatnonzero(starts)[np.cumsum(starts) - 1]
    is_dated = to_numpy(rows["done_at"])[jobs[firsts]] != NO_TIME
    by_annotator = stages[firsts] == Custody.HANDED_IN
    for name, among in ("worker_id", by_annotator), ("done_at", is_dated), ("day", is_dated):
        sources = np.arange(len(rows))
        sources[jobs[among]] = jobs[firsts[among]]
        rows = with_columns(rows, **{name: strings.take(rows[name], sources)})
    if not is_own.any():
        return rows
    is_void = np.isin(np.arange(len(rows)), jobs[is_own])
    return with_columns(
        rows,
        verdict=np.where(is_void, Verdict.REJECTED, to_numpy(rows["verdict"])),
        pays=strings.flags(one_chunk(rows["pays"])) & ~is_void,
        reason=pc.if_else(to_arrow(is_void), strings.scalar(_OWN_ACCEPTANCE), text(rows, "reason")),
    )


def _after_rejections(rows: pa.Table, jobs: Ints, tasks: np.ndarray) -> tuple[Bools, Bools]:
    """Mark the rows at which another worker has redone a job, and those that accept their own work.

    `jobs` are rows, by task and time. An assignee may set a job's state at any stage, so only a new
    stage or another assignee shows that a rejection at the stage acceptance was lifted.
    """
    stages, verdicts = (to_numpy(rows[name])[jobs] for name in ("custody", "verdict"))
    is_rejection = (verdicts == Verdict.REJECTED) & (stages >= Custody.AT_VALIDATION)
    places = np.flatnonzero(np.isin(tasks, tasks[is_rejection]))
    workers = strings.take(text(rows, "worker_id"), jobs[places]).to_pylist()
    is_redone, is_own = np.zeros((2, len(jobs)), bool)
    for _, steps in groupby(zip(places, workers, strict=True), lambda step: tasks[step[0]]):
        author, replaced, reviewers, is_rejected, is_barred = None, set(), {NOBODY}, False, False
        for at, worker in steps:
            is_new = is_rejected and worker not in reviewers and not is_rejection[at]
            if stages[at] not in IN_REVIEW:
                author, is_rejected = worker if stages[at] == Custody.HANDED_IN else None, False
            elif author not in (None, worker) and (is_new or worker in replaced):
                replaced.add(author)
                author, is_redone[at] = worker, True
            elif author != worker:
                reviewers.add(worker)
            is_rejected = is_rejection[at] or (is_rejected and author != worker)
            is_barred = (is_barred or is_rejection[at]) and stages[at] == Custody.AT_ACCEPTANCE
            is_own[at] = is_barred and verdicts[at] == Verdict.ACCEPTED and author in (None, worker)
    return is_redone, is_own
