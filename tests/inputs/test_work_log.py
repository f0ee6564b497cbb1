import datetime as dt
import random
from collections import Counter
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.rows import read_log
from budgetmech.inputs.work.times import NO_TIME, business_days, read_times
from budgetmech.inputs.work.verdicts import Verdict
from tests.inputs.reading import as_parquet, as_workbook, source
from tests.public_data import public_file

NEW_YORK = ZoneInfo("America/New_York")
EVENING = dt.datetime(2026, 3, 14, 22, 30, 5, tzinfo=NEW_YORK)
EPOCH = dt.date(1970, 1, 1)


def read(data, **settings):
    return read_log([source(data, "log")], DeliveryOptions(**settings), NEW_YORK)


def judged(work):
    rows = work.rows.to_pylist()
    return {row["task_id"]: "paid" if row["pays"] else Verdict(row["verdict"]).name for row in rows}


SPELLINGS = [
    "2026-03-15T02:30:05Z",
    "2026-03-15T02:30:05.000000000Z",
    "2026-03-15 08:00:05+05:30",
    "2026-03-14 22:30:05",
    "2026-03-15 02:30:05 UTC",
    "Sat Mar 14 19:30:05 PDT 2026",
    "3/14/2026 10:30:05 PM",
    "14.03.2026 22:30:05",
    "14 March 2026, 22:30:05",
    str(int(EVENING.timestamp())),
    str(int(EVENING.timestamp()) * 1000),
    "46095.9375578704",
]


@pytest.mark.parametrize("times", [*([each] for each in SPELLINGS), SPELLINGS])
def test_a_time_gives_its_business_day_however_it_is_written(times):
    lines = "".join(f'a,t{at},"{time}"\n' for at, time in enumerate(times))
    rows = read(f"worker_id,task_id,done_at\n{lines}").rows
    assert rows["done_at"].to_pylist() == [EVENING.timestamp() * 10**6] * len(times)
    assert set(rows["day"].to_pylist()) == {(EVENING.date() - EPOCH).days}


def test_typed_times_are_read():
    naive, ids = EVENING.replace(tzinfo=None), {"worker_id": ["a"], "task_id": [7]}
    files = [
        as_parquet(ids | {"done_at": pa.array([EVENING], pa.timestamp("ns", "Asia/Tokyo"))}),
        as_parquet(ids | {"done_at": [naive]}),
        as_workbook(log=[["worker_id", "task_id", "done_at"], ["a", 7, naive]]),
    ]
    for file in files:
        (row,) = read(file).rows.to_pylist()
        assert (row["task_id"], row["done_at"]) == ("7", EVENING.timestamp() * 10**6)


@pytest.mark.parametrize("name", ["America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe"])
def test_times_and_days_agree_with_the_standard_library(name):
    zone, draw = ZoneInfo(name), random.Random(0)
    seconds = [draw.randrange(1_767_225_600, 1_798_761_600) for _ in range(2000)]
    moments = [dt.datetime.fromtimestamp(each, zone).replace(fold=0) for each in seconds]
    forms = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z", "%d/%m/%Y %I:%M:%S %p"]
    cells = [each.strftime(draw.choice(forms)) for each in moments]
    ticks = read_times(strings.text_array([*cells, "", "2026-02-30", "0001-01-01"]), zone, "dmy")
    assert ticks.tolist() == [each.timestamp() * 10**6 for each in moments] + [NO_TIME] * 3
    days = business_days(ticks[:-3], zone).tolist()
    assert days == [(each.date() - EPOCH).days for each in moments]


def test_the_order_of_day_and_month_is_never_guessed():
    text = "worker_id,task_id,done_at\na,1,3/4/2026\n"
    with pytest.raises(InputError, match=r"line 2: done_at '3/4/2026'.*date_order: dmy"):
        read(text)
    for work in read(text, date_order="dmy"), read(f"{text}b,2,13/4/2026\n"):
        assert EPOCH + dt.timedelta(work.rows["day"][0].as_py()) == dt.date(2026, 4, 3)


def test_bad_rows_are_listed_and_a_rejection_counts_even_in_one():
    work = read(
        "worker_id,task_id,done_at,tasks,status\n"
        "a,1,2026-03-01,2,accepted\n"
        ",2,2026-03-01,1,accepted\n"
        "b,,2026-03-01,1,accepted\n"
        "b,4,,1,accepted\n"
        "b,5,2026-03-01,many,accepted\n"
        "b,6,,,rejected\n"
        ",7,,,rejected\n"
        ",8,,,pending\n"
    )
    assert judged(work) == {"1": "paid", "6": "REJECTED"}
    assert work.rejected["line"].to_pylist() == [3, 4, 5, 6, 8]
    assert work.filtered == 1


def test_without_a_filter_only_accepted_work_is_paid():
    words = ["Accepted", "APPROVED", "Rejected", "submitted", "", "returned", "done"]
    text = "worker_id,task_id,done_at,status\n"
    text += "".join(f"a,t{word},2026-03-01,{word}\n" for word in words)
    work = read(text)
    assert list(judged(work).values()) == [
        *("paid", "paid", "REJECTED", "UNREVIEWED", "UNREVIEWED", "SKIPPED", "UNREVIEWED")
    ]
    assert "Rows with 'done' are not paid" in work.warnings[0]
    verdicts = judged(read(text, where={"status": "done"}))
    assert [task for task, verdict in verdicts.items() if verdict == "paid"] == ["tdone"]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [("review_status", "ok", "rejected"), ("approved", "TRUE", "FALSE"), ("is_rejected", "0", "1")],
)
def test_a_rejection_in_another_column_is_not_paid(column, good, bad):
    text = f"worker_id,task_id,done_at,status,{column}\n"
    text += f"a,1,2026-03-01,accepted,{good}\na,2,2026-03-01,accepted,{bad}\n"
    for work in read(text), read(text, where={"status": "accepted"}):
        assert judged(work) == {"1": "paid", "2": "REJECTED"}


def test_rows_of_another_project_are_no_verdicts():
    text = "worker_id,task_id,done_at,project\na,1,2026-03-01,birds\na,1,2026-03-01,cars\n"
    work = read(text, where={"project": "birds"})
    assert (len(work.rows), work.filtered, judged(work)) == (1, 1, {"1": "paid"})


@pytest.mark.parametrize("missing", ["task_id", "done_at"])
def test_a_log_needs_ids_and_times(missing):
    with pytest.raises(InputError, match=f"log has no {missing} column"):
        read("worker_id,task_id,done_at\na,1,2026-03-01\n".replace(missing, "other"))


def test_settings_that_use_no_new_key_are_stored_as_before():
    assert DeliveryOptions().as_settings() == {
        **dict.fromkeys(["encoding", "delimiter", "decimal_mark", "sheet"]),
        **{"columns": {}, "where": {}, "max_rejected_share": 0.01},
    }
    options = DeliveryOptions(tool="Label Studio", date_order="MDY")
    assert (options.tool, DeliveryOptions(**options.as_settings())) == ("label-studio", options)
    with pytest.raises(InputError, match="Give one of label-studio, cvat, prolific"):
        DeliveryOptions(tool="mturk")


def test_many_files_with_one_flaw_draw_few_warnings():
    files = [
        source(f"worker_id,task_id,done_at,qty\na,{n},2026-03-01,2\n", str(n)) for n in range(30)
    ]
    work = read_log(files, DeliveryOptions(), NEW_YORK)
    assert (len(work.rows), len(work.warnings), work.warnings[-1]) == (
        30,
        21,
        "and 10 more warnings",
    )


def test_the_real_mechanical_turk_export_is_a_log_as_it_is():
    work = read(public_file("exports/mturk_batch_results.csv").read_bytes())
    assert Counter(judged(work).values()) == {"paid": 11, "UNREVIEWED": 29}
    assert (work.warnings, len(work.rejected)) == ((), 0)
