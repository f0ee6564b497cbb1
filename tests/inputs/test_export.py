import subprocess
import sys
from dataclasses import astuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetmech.errors import InputError
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.worker_rows import Counts
from budgetmech.money import find_currency
from tests.inputs.reading import (
    as_csv,
    as_parquet,
    costs,
    read,
    read_export,
    read_leniently,
    reasons,
    source,
)
from tests.public_data import public_file

HEADER = "worker_id,cost,status,submitted_at\n"


def test_every_row_is_accounted_for():
    first = HEADER + "b,2,ok,2026-01-01\na,1,OK,2026-01-01\nc,x,no,\nd,-1,ok,\ne,1,ok,\n"
    second = HEADER + "b,3,ok,2026-01-02\na,1.00,ok,\ne,2,ok,\n"
    export = read_leniently(first, "", HEADER, second, where={"Status": "ok"})
    assert costs(export) == {"a": 100, "b": 300}
    assert export.counts == Counts(total=8, accepted=2, duplicate=2, filtered=1, rejected=3)
    assert [tuple(row.values()) for row in export.set_aside.to_pylist()] == [
        ("part-0", 2, "b", "superseded by the worker's latest bid"),
        ("part-0", 4, "c", "Status 'no' is left out by the row filter"),
        ("part-3", 3, "a", "repeats the worker's bid"),
    ]
    assert [tuple(row.values())[:3] for row in export.rejected.to_pylist()] == [
        ("part-0", 5, "d"),
        ("part-0", 6, "e"),
        ("part-3", 4, "e"),
    ]
    assert export.warnings == ("part-1 is empty, and was skipped.",)


@given(
    st.lists(st.tuples(st.sampled_from("abcd"), st.integers(0, 2), st.integers(0, 2)), max_size=12),
    st.booleans(),
)
def test_duplicates_against_the_definition(rows, timed):
    rows = [*rows, ("z", 1, 0)]
    expected = {}
    for worker in {row[0] for row in rows}:
        own = [row for row in rows if row[0] == worker]
        latest = max(time for _, _, time in own)
        standing = {cost for _, cost, time in own if time == latest or not timed}
        if len(standing) == 1:
            expected[worker] = 100 * standing.pop()
    header = ("worker_id", "cost", "submitted_at" if timed else "note")
    parts = [source(as_csv([header, *rows[at::2]]), f"part-{at}") for at in (0, 1)]
    options, dollars = ReadOptions(max_rejected_share=1), find_currency("USD")
    export, other = (
        read_export(each, options, dollars, "ignored") for each in (parts, parts[::-1])
    )
    assert list(costs(export).items()) == sorted(expected.items())
    assert export.counts.rejected == sum(row[0] not in expected for row in rows)
    assert export.counts.total == len(rows) == sum(astuple(export.counts)[1:])
    assert (export.rejected, export.set_aside) == (other.rejected, other.set_aside)


def resubmitted(earlier, later, *others):
    rows = [("a", 2, later), ("a", 1, earlier), *(("z", 1, time) for time in ("", *others))]
    return as_csv([("worker_id", "cost", "submitted_at"), *rows])


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ("2026-01-05T12:00:00+02:00", "2026-01-05T11:00:00Z"),
        ("2026-01-05 9:59", "2026-01-05 10:00:00.5"),
        ("Thu Nov 07 15:37:39 GMT 2013", "Thu Nov 07 08:00:00 PST 2013"),
        ("1/5/2026 12:30:00 AM", "1/5/2026 1:00:00 AM"),
        ("1/5/2026 11:00 AM", "1/5/2026 1:00 PM"),
        ("31/01/2026", "01/02/2026"),
        ("02.01.2026 10:00", "01.02.2026 09:00"),
        ("30 March 2026", "April 2, 2026 at 8:00"),
        ("999999999", "1000000000.5"),
    ],
)
def test_the_latest_bid_stands(earlier, later):
    assert costs(read(resubmitted(earlier, later)))["a"] == 200


@pytest.mark.parametrize(
    "earlier", ["", "yesterday", "2026-01-05 10:00Z", "2026-01-06", "5 Jan 2026 10:00 IST"]
)
def test_no_bid_stands_if_the_times_do_not_tell(earlier):
    assert "a" not in costs(read_leniently(resubmitted(earlier, "2026-01-06")))


def test_day_and_month_are_never_guessed():
    times = ("02/01/2026", "01/02/2026")
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(resubmitted(*times))
    assert costs(read(resubmitted(*times), date_order="dmy"))["a"] == 200
    shown = read(resubmitted(*times, "01/31/2026"))
    assert costs(shown)["a"] == 100
    assert shown.inferred == ("the dates in submitted_at have the month first",)


def test_the_share_of_rejected_rows_is_a_limit_that_may_be_reached():
    good = [f"w{at},1,ok,\n" for at in range(99)]
    filtered = "x,1,no,\n" * 50
    assert read(HEADER + "bad,nan,ok,\n" + "".join(good)).counts.rejected == 1
    with pytest.raises(InputError, match=r"(?s)1 of 99 rows.*line 2: cost 'nan'.*share 0.02"):
        read(HEADER + "bad,nan,ok,\n" + "".join(good[1:]) + filtered, where={"status": "ok"})


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        ("a,1,ok,\na,1,ok,\n", {"min_bids": 2}, "1 usable bid in 2 rows, and min_bids is 2"),
        ("a,1,ok,\n", {"where": {"status": "fine"}}, "(?s)leaves none.*status 'ok'"),
        ("a,1,ok,\n", {"where": {"state": "ok"}}, "no column 'state' to filter on"),
        ("a,-1,ok,\n", {"max_rejected_share": 1}, "line 2: cost '-1' is negative"),
    ],
)
def test_a_market_that_fails_says_why(rows, settings, message):
    with pytest.raises(InputError, match=message):
        read(HEADER + rows, **settings)


@pytest.mark.parametrize("covers", ["required", "ignored"])
@pytest.mark.parametrize("rows", [None, "", "a,1,no,fr\n"])
def test_an_export_without_rows_passes_only_with_min_bids_0(rows, covers):
    file = "" if rows is None else f"worker_id,cost,status,covers\n{rows}"
    settings = {"where": {"status": "ok"}, "covers": covers}
    bids = read(file, min_bids=0, **settings).bids
    assert (len(bids), bids.costs.dtype) == (0, "int64")
    assert bids.covers is None if covers == "ignored" else bids.covers.starts.tolist() == [0]
    with pytest.raises(InputError, match=r"empty|leaves none"):
        read(file, **settings)


def test_parts_must_agree_on_utility():
    with pytest.raises(InputError, match="part-0 has a utility column and part-1 has none"):
        read("worker_id,cost,utility\na,1,5\n", "worker_id,cost\nb,1\n")


def test_typed_ids_are_kept_exactly():
    ids = [" a", "\ta", "007", "7", "a"]
    assert list(costs(read(as_parquet({"worker_id": ids, "cost": [1] * 5})))) == sorted(ids)


def ids_file(*ids):
    return as_csv([("worker_id", "cost"), *((each, 1) for each in ids)])


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        *[(name, "rounded") for name in ("3.91E+16", "3,91E+16", "4E+16", "3.9e+16", "3.91E16")],
        *[(name, "error value") for name in ("#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NV", "####")],
        *[(name, "error value") for name in ("#¡VALOR!", "#N/D", "Err:502")],
    ],
)
def test_an_id_that_a_spreadsheet_spoilt_is_rejected(name, fault):
    sound = ["#12", "#anna", "12e34567", "1e5"]
    export = read_leniently(ids_file(name, *sound))
    assert (list(costs(export)), fault in reasons(export.rejected)[2]) == (sound, True)


@pytest.mark.parametrize(
    "labels",
    [
        *[["Average", "Total (2 workers)"], ["Min", "Max", "Mean"], ["Max:"], ["TOTAL COST"]],
        *[
            ["Sum of bids"],
            ["India Total"],
            ["Sub-total"],
            ["Mittelwert"],
            ["合計"],
            ["** Total **"],
            ["(blank)", "Grand Total"],
            ["(Leer)"],
        ],
    ],
)
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_summary_rows_are_no_bids_and_fail_no_market(labels, kind):
    workers = ["Average Joe", "Max", "Total Recall", "sum41", "summer", "total_99", "totally"]
    ids = [workers[0], *labels, workers[2], workers[1], *workers[3:], *labels]
    typed = as_parquet({"worker_id": ids, "cost": [1] * len(ids)})
    export = read(ids_file(*ids) if kind == "csv" else typed)
    assert (list(costs(export)), export.counts.rejected) == (workers, 2 * len(labels))


@pytest.mark.parametrize(
    ("header", "is_certain"),
    [
        ([("Your id", "For 10?"), ('{"ImportId":"QID2"}', '{"ImportId":"QID1_TEXT"}')], True),
        ([("", "Open-Ended Response")], True),
        ([("PROLIFIC_PID", "What is your lowest price?")], False),
        ([("What is your Prolific ID?", "Your price for 10 labels")], False),
        ([("", "[USD]")], False),
    ],
)
def test_further_header_rows_are_not_bids_and_are_listed(header, is_certain):
    file = as_csv([("PROLIFIC_PID", "Q1"), *header, ("a", 1)])
    export = read(file + file.replace("a,1", "b,2"), columns={"cost": "Q1"})
    assert costs(export) == {"a": 100, "b": 200}
    if is_certain:
        assert export.counts.total == 2
        assert "they are skipped (lines 2, " in export.inferred[0]
    else:
        assert list(reasons(export.rejected)) == [2, 5]


@pytest.mark.parametrize("name", ["soma", "Suma", "mean", "Sum", "Media", "avg", "Max"])
def test_a_worker_may_be_named_like_a_summary(name):
    export = read(f"worker_id,cost\nw2,4\nw3,5\n{name},1\nTotal,10\n")
    assert costs(export) == {name: 100, "w2": 400, "w3": 500}
    assert len(read("worker_id,cost\nw2,4\nsoma,5\nSuma,1\nmean,2\n").bids) == 4


@pytest.mark.parametrize("row", ["Soma;1.204,50 €", "Sum;1204.5", "Mean;602,25", "Média;602,3"])
def test_such_a_row_is_a_summary_if_its_figure_is_one(row):
    export = read(f"worker_id;cost\na;1200\nb;4,50\n{row}\n", currency="EUR")
    assert list(costs(export)) == ["a", "b"]


def test_a_row_of_units_in_another_currency_draws_a_warning():
    assert "shows amounts in EUR" in read("worker_id,cost\n,EUR/h\na,5\n").warnings[0]


def test_the_share_counts_workers_and_each_row_whose_id_is_lost():
    sound = HEADER + "".join(f"w{at},1,ok,\n" for at in range(200))
    assert read(sound + "".join(f"x,{at},ok,\n" for at in range(50))).counts.rejected == 50
    for name in ("", "#N/A", "3.91E+16"):
        with pytest.raises(InputError, match="3 of 203 workers"):
            read(sound + f"{name},1,ok,\n" * 3)
    with pytest.raises(InputError, match="1 of 2 workers"):
        read(HEADER + "a,1,ok,\n" * 500 + "b,?,ok,\n")


def test_a_value_of_where_that_no_part_has_draws_a_warning():
    parts = HEADER + "a,1,NO,\n", HEADER + "b,1,se,\n"
    export = read(*parts, where={"status": ["NO", "SE", "DK"]})
    assert export.warnings == ("No row has status 'DK'. Check `where` (--where).",)


def test_reading_imports_no_heavy_library(tmp_path):
    (tmp_path / "a").write_text('worker_id;cost;covers;s\nb;"1,5 $";fr:2;ok\n\nc;x\nd;1;;no\nd;1\n')
    (tmp_path / "b").write_bytes(
        as_parquet({"worker_id": ["e"], "cost": [1.5], "covers": [["fr"]]})
    )
    (tmp_path / "c").write_text('{"worker_id": "f", "cost": 1, "covers": ["de"]}\n')
    script = """
import pathlib, sys
from budgetmech.inputs.options import ReadOptions
from budgetmech.reading.options import Source
assert not {"numpy", "pyarrow"} & set(sys.modules)
from budgetmech.inputs.bids.bid_rows import PLAIN_ROWS
from budgetmech.inputs.bids.export import survey_export
from budgetmech.money import find_currency
sources = [Source(path.name, path.read_bytes()) for path in pathlib.Path(sys.argv[1]).iterdir()]
export, _ = survey_export(sources, ReadOptions(), find_currency("USD"), "required", PLAIN_ROWS)
assert len(export.bids) == 4
assert not {"pandas", "dateparser", "charset_normalizer", "python_calamine"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def read_public(name, **settings):
    return read(public_file(name).read_bytes(), **settings)


def test_the_mechanical_turk_export():
    name = "exports/mturk_batch_results.csv"
    with pytest.raises(InputError, match="--column cost=Reward"):
        read_public(name)
    export = read_public(name, columns={"cost": "Reward"})
    assert (export.counts, set(export.bids.costs)) == (Counts(40, 36, 4, 0, 0), {5})
    approved = read_public(name, columns={"cost": "Reward"}, where={"status": "APPROVED"})
    assert approved.counts == Counts(40, 11, 0, 29, 0)


@pytest.mark.parametrize("name", ["prolific_export.csv", "toloka_assignments.tsv"])
def test_the_exports_without_prices_say_that_only_cost_is_missing(name):
    with pytest.raises(InputError, match=r"^bids has no cost column\. Its columns are"):
        read_public(f"exports/{name}", where={"status": "APPROVED"})


def test_the_prolific_and_toloka_layouts_load_once_they_have_a_price():
    where = {"status": "APPROVED"}
    export = read_public("exports/prolific_export.csv", columns={"cost": "Time taken"}, where=where)
    assert export.counts == Counts(40, 25, 0, 15, 0)
    toloka = public_file("exports/toloka_assignments.tsv").read_bytes().replace(b"\t+\t", b"\t2\t")
    export = read(toloka, columns={"cost": "ACCEPT:verdict"}, where=where)
    assert export.counts == Counts(40, 5, 35, 0, 0)


def test_real_lists_of_skills():
    columns = {"worker_id": "user_id", "covers": "skills"}
    bids = read_public("bids/guru_workers.csv", columns=columns).bids
    assert (len(bids), len(bids.covers.names), (bids.costs == 2500).sum()) == (4477, 1576, 1093)


def test_the_error_lists_the_rows_that_fail_the_market_and_not_its_summaries():
    with pytest.raises(InputError, match=r":\n  bids, line 9: worker_id '#REF!'.*\nCorrect"):
        read(ids_file("w1", *["Total"] * 6, "#REF!"))
