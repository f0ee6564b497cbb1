import bz2
import gzip
import json
import tarfile
import zipfile

import pyarrow as pa
import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.bids.covers import MAX_TOPICS_PER_WORKER
from budgetmech.reading import limits
from budgetmech.reading.files import read_side_table
from budgetmech.reading.formats import json_lines
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.options import TableFormat
from tests.inputs.reading import (
    as_csv,
    as_parquet,
    as_workbook,
    costs,
    read,
    read_leniently,
    reasons,
    source,
    topics,
)
from tests.reading.containers import as_ods, as_xls, as_zip

HEADER = ("WorkerId", "Cost", "covers")
ROWS = [("007", 19.99, "fr;de:0.8"), ("NA", 5.0, "fr"), ("2026-01-05", 0.05, "")]
OBJECTS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def as_json_lines(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


FILES = {
    "csv": as_csv([HEADER, *ROWS]).encode(),
    "json lines": as_json_lines(OBJECTS).encode(),
    "json lines in utf-16": as_json_lines(OBJECTS).encode("utf-16"),
    "json list": json.dumps(OBJECTS, indent=1).encode(),
    "parquet": as_parquet(pa.Table.from_pylist([*OBJECTS, {}]), row_group_size=2),
    "delta parquet": as_parquet(
        pa.Table.from_pylist(OBJECTS),
        use_dictionary=False,
        column_encoding={"WorkerId": "DELTA_BYTE_ARRAY", "covers": "DELTA_LENGTH_BYTE_ARRAY"},
    ),
    "xlsx": as_workbook(notes=[["Read me"]], bids=[["Title"], [], HEADER, *ROWS], corner=(2, 3)),
    "xls": as_xls([["Title"], [], HEADER, *ROWS]),
    "ods": as_ods([["Title"], [], HEADER, *ROWS]),
    "zip": as_zip({"bids.csv": as_csv([HEADER, *ROWS])}),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", FILES)
def test_every_container_gives_the_same_bids(kind, pack):
    export = read(pack(FILES[kind]))
    assert costs(export) == {"007": 1999, "NA": 500, "2026-01-05": 5}
    assert topics(export.bids) == {"007": {"de": 0.8, "fr": 1}, "NA": {"fr": 1}, "2026-01-05": {}}
    assert (export.counts.total, export.warnings) == (3, ())


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx", "xls", "ods", "zip"])
def test_a_file_that_is_cut_anywhere_is_refused(kind):
    data = gzip.compress(FILES[kind]) if kind == "csv" else FILES[kind]
    for length in [*range(4, len(data), max(len(data) // 60, 1)), len(data) - 1]:
        with pytest.raises(InputError, match="cut short"):
            read_leniently(data[:length])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["parquet", "delta parquet", "xlsx", "xls", "zip", "json lines"])
def test_a_damaged_byte_never_ends_in_a_traceback(kind):
    refused = 0
    for at in range(
        0, len(FILES[kind]), max(len(FILES[kind]) // (25 if kind.startswith("xls") else 100), 1)
    ):
        data = bytearray(FILES[kind])
        data[at] ^= 0x55
        try:
            read(bytes(data))
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "cut short"),
        (bz2.compress(b"worker_id,cost"), "bzip2"),
        (b"<?xml version='1.0'?><Error/>", "web page or XML"),
        (b"PK\x05\x06" + bytes(18), "empty"),
        (as_zip({"[Content_Types].xml": "", "word/document.xml": ""}), "not an xlsx"),
        (as_zip({"a.csv": "worker_id,cost"}, zipfile.ZIP_BZIP2), "not compressed with Deflate"),
        (tarfile.TarInfo("bids.csv").tobuf(), "a tar archive"),
        (bytes(range(256)), "damaged"),
        (b" \n", "empty"),
        (b"[]", "empty"),
        (b"[{}]", "no JSON object"),
        (b"worker_id,cost\n,\n", "empty"),
        (as_workbook(bids=[]), "empty"),
        (as_parquet({"worker_id": [], "cost": []}), "empty"),
        (as_parquet({"worker_id": [["a"]], "cost": [1]}), "neither UTF-8 text nor numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_table_of_bids_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_json_keeps_long_ids_and_reads_mixed_types_and_late_keys(monkeypatch):
    monkeypatch.setattr(json_lines, "_BLOCK_LINES", 3)
    monkeypatch.setattr(json_lines, "_SAMPLE_LINES", 1)
    objects = [{"worker_id": at, "cost": 1, "covers": ["fr"]} for at in range(4)]
    objects += [
        {"worker_id": 10**20 + 1, "cost": 1.234, "covers": {"de": 0.5}},
        {"worker_id": "x", "cost": "$2", "covers": None, "note": {"a": [1]}},
        {"worker_id": "y", "cost": 0.5},
    ]
    export = read_leniently(as_json_lines(objects) + '\n{"worker_id": "z", "cost": 1\n[1]\n')
    assert costs(export) == dict.fromkeys("0123", 100) | {str(10**20 + 1): 124, "x": 200, "y": 50}
    assert list(topics(export.bids).values())[1:4] == [{"fr": 1}, {"de": 0.5}, {"fr": 1}]
    assert list(reasons(export.rejected)) == [9, 10]
    late = read_leniently(as_json_lines([objects[0], objects[1] | {"utility": 3}]))
    assert late.bids.utilities.tolist() == [3]


@pytest.mark.parametrize("kind", ["json lines", "json list"])
def test_an_objects_own_text_does_not_cut_the_rows(kind):
    objects = [
        {"worker_id": 'a\\"},{"[', "cost": 1},
        {"worker_id": "b\\", "cost": 2, "x": [[1], 2]},
    ]
    file = as_json_lines(objects) if kind == "json lines" else json.dumps(objects, indent=2)
    assert costs(read(file)) == {'a\\"},{"[': 100, "b\\": 200}


@pytest.mark.parametrize("end", ["", ",", ', {"worker_id": "b]', "] []", "}"])
def test_a_json_list_that_does_not_end_well_is_refused(end):
    with pytest.raises(InputError, match="not valid JSON"):
        read_leniently('[{"worker_id": "a", "cost": 1}' + end)


def test_each_member_of_a_zip_archive_is_a_part():
    inner = as_zip({"c.xlsx": as_workbook(bids=[("worker_id", "cost"), ("c", 3)])})
    archive = as_zip(
        {
            "day/": "",
            "day/b.csv.gz": gzip.compress(b"worker_id,cost\nb,2\nx,-1\n"),
            "day\\a.jsonl": '{"worker_id": "a", "cost": 1}',
            "inner.zip": inner,
            "__MACOSX/day/._a.jsonl": b"\0\5\x16\7",
            "day/.DS_Store": b"\0\0",
        }
    )
    export = read_leniently(archive)
    assert costs(export) == {"a": 100, "b": 200, "c": 300}
    assert export.rejected["file"].to_pylist() == ["bids/day/b.csv.gz"]


def test_joined_gzip_streams_are_one_file():
    streams = map(gzip.compress, [b"worker_id,co", b"", b"st\na,1\n"])
    assert costs(read(b"".join(streams) + bytes(3))) == {"a": 100}


def test_a_side_table_in_an_archive_must_be_alone():
    wanted = TableSpec(TableFormat(), ("topic",))
    assert len(read_side_table(source(as_zip({"a.csv": "topic\nfr\n"})), wanted)) == 1
    with pytest.raises(InputError, match="holds 2 tables"):
        read_side_table(source(as_zip(dict.fromkeys("ab", "topic\nfr\n"))), wanted)


@pytest.mark.parametrize("kind", FILES)
def test_the_limits_on_rows_and_size(kind, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read(FILES[kind])
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than 10 bytes"):
        read(FILES[kind])


def test_the_limits_on_a_row_and_its_cells():
    long = read_leniently(
        "worker_id,cost\nb," + '"1\n' + "1" * limits.MAX_ROW_BYTES + '"\na,-1\nc,1'
    )
    assert reasons(long.rejected) == {
        2: "the row is longer than 4,194,304 bytes",
        4: "cost '-1' is negative",
    }
    with pytest.raises(InputError, match="line 3: a quote opens"):
        read('worker_id,cost\na,1\nb,"' + "c,1\n" * (limits.MAX_ROW_BYTES // 3))
    with pytest.raises(InputError, match="columns"):
        read("," * 50_000)
    many = ";".join(map(str, range(MAX_TOPICS_PER_WORKER + 1)))
    rows = [("a", 1, ""), ("x" * 2000, 1, ""), ("b", "0" * 200, ""), ("c", 1, many)]
    rows += [("d", 1, "x" * 2000), ("e", 1, "x;" * 2**20)]
    export = read_leniently(as_csv([HEADER, *rows]))
    assert costs(export) == {"a": 100}
    assert export.rejected.nbytes < 2000
