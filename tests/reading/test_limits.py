"""Files that expand without measure are refused before they are read."""

import gzip

import pyarrow as pa
import pytest

from budgetmech.errors import InputError
from budgetmech.reading import files, limits, unpacking
from budgetmech.storage.base import ListedFile
from budgetmech.storage.locations import check_total_size
from tests.inputs.reading import as_parquet, as_workbook, costs, read
from tests.reading.containers import as_ods, as_xls, as_zip, edited

HEADER = ("worker_id", "cost")
LONG = "x" * 30_000
PADDED = f"worker_id,cost,note\na,1,{LONG * 25}\n".encode()
DELTA = {"use_dictionary": False, "compression": "zstd"}


@pytest.fixture
def tight(monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_EXPANDED_BYTES", 2**20)


@pytest.fixture
def nothing_is_read(monkeypatch):
    monkeypatch.delattr(files, "_read_table")


def parquet_of(ids, covers=None, **options):
    columns = {"worker_id": ids, "cost": [1] * len(ids)} | ({"covers": covers} if covers else {})
    return as_parquet(columns, store_schema=False, **{"compression": "zstd"} | options)


RUNAWAYS = {
    "gzip": lambda: [gzip.compress(b"\n" * 2**23)],
    "short rows": lambda: [gzip.compress(b"worker_id,cost\n" + b"a,1\n" * 100_000)],
    "gzip parts": lambda: [gzip.compress(PADDED)] * 3,
    "gzip parts after a plain one": lambda: [PADDED, *[gzip.compress(PADDED)] * 3],
    "zip": lambda: [as_zip(dict.fromkeys("abcd", PADDED))],
    "gzip in zip": lambda: [as_zip(dict.fromkeys("abcd", gzip.compress(PADDED)))],
    "workbook": lambda: [as_zip({"xl/workbook.xml": b" " * 2**23})],
}
PARQUET_RUNAWAYS = {
    "stored dictionary": lambda: [
        as_parquet(
            {
                "worker_id": ["a"],
                "cost": [1],
                "covers": pa.array([[LONG] * 99], pa.list_(pa.dictionary(pa.int8(), pa.string()))),
            },
            compression="zstd",
        )
    ],
    "dictionary": lambda: [parquet_of(["a"] + [LONG] * 99)],
    "plain": lambda: [parquet_of([LONG] * 99, use_dictionary=False)],
    "fixed width": lambda: [parquet_of(pa.array([LONG.encode()] * 99, pa.binary(len(LONG))))],
    "prefixes": lambda: [
        parquet_of([LONG] * 99, column_encoding={"worker_id": "DELTA_BYTE_ARRAY"}, **DELTA)
    ],
    "prefixes in one list": lambda: [
        parquet_of(
            ["a"],
            [[LONG] * 99],
            column_encoding={"covers.list.element": "DELTA_BYTE_ARRAY"},
            **DELTA,
        )
    ],
    "long list": lambda: [parquet_of(["a"], [[""] * 500_000])],
    "Parquet parts": lambda: [parquet_of([LONG] * 25)] * 4,
}


@pytest.mark.parametrize("kind", RUNAWAYS)
def test_runaway_expansion_is_refused(kind, tight, nothing_is_read):
    with pytest.raises(InputError, match="250 times its size"):
        read(*RUNAWAYS[kind]())


@pytest.mark.parametrize("kind", PARQUET_RUNAWAYS)
def test_runaway_parquet_is_refused(kind, tight):
    with pytest.raises(InputError, match="250 times its size"):
        read(*PARQUET_RUNAWAYS[kind]())


def test_parquet_that_would_fill_the_memory_is_stopped_by_the_cap(tight):
    hundred_gigabytes = pa.DictionaryArray.from_arrays([0] * 50_000, ["x" * 2_000_000])
    with pytest.raises(InputError, match="far more memory"):
        read(parquet_of(hundred_gigabytes, write_statistics=False, dictionary_pagesize_limit=2**23))


def test_one_small_file_may_expand_as_it_likes(tight):
    assert costs(read(gzip.compress(PADDED))) == {"a": 100}


def test_running_numbers_in_parquet_are_no_runaway(monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_EXPANDED_BYTES", 0)
    ids = [f"worker-{at:09}" for at in range(100_000)]
    data = parquet_of(ids, column_encoding={"worker_id": "DELTA_BYTE_ARRAY"}, **DELTA)
    assert read(data).counts.accepted == 100_000


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_ROWS", 5, "more than 5 rows"),
        ("MAX_EXPANDED_BYTES", 50, "more than 50 bytes"),
        ("MAX_FILE_BYTES", 200, "larger than 200 bytes"),
        ("MAX_MEMBERS", 2, "more than 2 files"),
    ],
)
def test_parts_share_the_limits(limit, value, message, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    part = as_zip({"a": "worker_id,cost\na,1\n"})
    assert costs(read(part)) == {"a": 100}
    monkeypatch.delattr(files, "_read_table")
    with pytest.raises(InputError, match=message):
        read(part, part, part)


def test_a_large_export_must_keep_the_ratio_of_real_tables(monkeypatch):
    monkeypatch.setattr(limits, "LARGE_BYTES", 2**20)
    with pytest.raises(InputError, match="more than 50 times"):
        read(*[gzip.compress(PADDED)] * 2)


def test_a_listing_is_refused_by_its_total_size():
    check_total_size([ListedFile("a", 2**30, ""), ListedFile("b", 2**30, "")])
    with pytest.raises(InputError, match="larger than 2,147,483,648 bytes"):
        check_total_size([ListedFile(key, 2**30, "") for key in "abc"])


def test_archives_nest_only_so_deep():
    data = as_zip({"a": as_zip({"b": gzip.compress(b"worker_id,cost\na,1\n")})})
    assert costs(read(data)) == {"a": 100}
    with pytest.raises(InputError, match="more than 3 deep"):
        read(gzip.compress(data))


def test_an_export_too_large_to_keep_while_it_is_measured_is_read_whole(monkeypatch):
    monkeypatch.setattr(unpacking, "_KEPT_BYTES", 30)
    parts = [gzip.compress(f"worker_id,cost\n{worker},1\n".encode()) for worker in "abc"]
    assert costs(read(*parts)) == dict.fromkeys("abc", 100)


def repeated_ods(rows, columns):
    data = edited(
        as_ods([HEADER, ("a", 7)]),
        b"</table:table-row><table:table-row",
        b'</table:table-row><table:table-row table:number-rows-repeated="%d"' % rows,
    )
    return edited(
        data, b'office:value="7"', b'office:value="7" table:number-columns-repeated="%d"' % columns
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: as_workbook(bids=[HEADER, ("a", 1), *[()] * 9999, [""] * 9999 + [1]]),
        lambda: as_workbook(bids=[HEADER, *[(LONG, 1)] * 300]),
        lambda: as_xls([HEADER, *[(LONG, 1)] * 900]),
        lambda: repeated_ods(1_000_000, 90),
    ],
    ids=["far cell", "shared text", "shared text in xls", "repeated cells"],
)
def test_a_workbook_that_expands_in_memory_is_refused(make, tight):
    with pytest.raises(InputError, match=r"spans more than|250 times its size"):
        read(make())
