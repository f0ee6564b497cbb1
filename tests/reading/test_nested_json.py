import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.files import read_files
from budgetmech.reading.formats import json_lines, json_rows
from budgetmech.reading.headers import ColumnSpec, TableSpec
from budgetmech.reading.options import TableFormat
from tests.inputs.reading import as_csv, costs, read, read_leniently, reasons, source, topics

PATHS = {
    "who": ("completed_by.id", "completed_by"),
    "task": ("^.id",),
    "verdicts": ("reviews[].accepted",),
}
TASKS = [
    {
        "id": 1,
        "data": {"topic": "fr"},
        "annotations": [
            {"id": 11, "completed_by": 5, "reviews": [{"accepted": False}, {"accepted": True}]},
            {"id": 12, "completed_by": {"id": 6, "email": "b@example.com"}, "reviews": []},
        ],
    },
    {"id": 2, "annotations": []},
    {"id": 3, "annotations": None},
    {"id": 4, "annotations": [{"id": 41, "completed_by": None, "lead_time": float("nan")}]},
]
BIDS = [
    {"user": {"id": "a", "state": "in"}, "offer": [{"usd": 1.5}], "skills": [{"name": "fr"}]},
    {"user": {"id": "b", "state": "out"}, "offer": [{"usd": 2}], "skills": []},
    {"user": {"id": "c", "state": "in"}, "offer": [{"usd": 3}, {"usd": 9}], "skills": None},
]
DOTTED = {"worker_id": "user.id", "cost": "offer[0].usd", "covers": "skills.name"}


def annotations(*files, **columns):
    spec = TableSpec(
        TableFormat(columns),
        ("who", "id", *columns),
        ("task", "verdicts"),
        known={key: ColumnSpec(paths=paths) for key, paths in PATHS.items()},
        rows=("annotations", "results"),
    )
    sources = [source(file, f"{at:03}") for at, file in enumerate(files)]
    return [cells for _, cells in read_files(sources, spec)]


def as_lists(cells):
    return {key: cells.text(key).to_pylist() for key in cells.columns}


LAYOUTS = {
    "list": json.dumps,
    "indented list": lambda objects: json.dumps(objects, indent=2),
    "list under a comment": lambda objects: f"// exported today\n{json.dumps(objects)}",
    "lines": lambda objects: "\n".join(map(json.dumps, objects)),
    "joined": lambda objects: "".join(map(json.dumps, objects)),
    "indented objects": lambda objects: "\n".join(json.dumps(each, indent=2) for each in objects),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_rows_come_from_a_nested_list(layout, monkeypatch):
    monkeypatch.setattr(json_lines, "_BLOCK_LINES", 2)
    (cells,) = annotations(LAYOUTS[layout](TASKS), topic="data.topic")
    assert as_lists(cells) == {
        "who": ["5", "6", ""],
        "id": ["11", "12", "41"],
        "topic": ["fr", "fr", ""],
        "task": ["1", "1", "4"],
        "verdicts": ["[false, true]", "[]", ""],
    }
    assert cells.lines.tolist() == ([1, 1, 1] if layout == "joined" else [1, 1, 4])
    assert cells.faults is None


def test_a_page_may_be_longer_than_a_row(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROW_BYTES", 100)
    page = {"count": 20, "results": [{"id": at, "completed_by": 1} for at in range(20)]}
    assert len(annotations(json.dumps(page, indent=1))[0]) == 20


def test_a_project_without_annotations_has_no_rows():
    assert len(annotations(json.dumps(TASKS[1:3]))[0]) == 0


def test_an_item_that_is_no_object_is_a_faulty_row():
    (cells,) = annotations('[{"annotations": [7, {"id": 1, "completed_by": 2}]}]')
    assert list(map(bool, cells.faults.to_pylist())) == [True, False]


def test_files_of_one_object_are_read_together_and_keep_their_names():
    files = [json.dumps({"id": at, "completed_by": 7}, indent=at or None) for at in range(3)]
    joined, table = annotations(*files, "who,id\n8,9\n")
    assert as_lists(joined) == {"who": ["7"] * 3, "id": ["0", "1", "2"]}
    assert joined.select(np.array([2, 0])).place(0) == "002"
    assert as_lists(table) == {"who": ["8"], "id": ["9"]}


def nested(depth):
    return "[" * depth + "]" * depth


def test_an_object_of_rows_is_refused_past_the_limits(monkeypatch):
    task = '{"annotations": [{"id": 1, "completed_by": 2, "text": "%s", "result": %s}]}'
    assert len(annotations(task % ("[" * 500, nested(97)))[0]) == 1
    for depth in (98, 100_000):
        with pytest.raises(InputError, match=r"001.* nested more than 100 deep"):
            annotations(task % ("", "1"), task % ("]" * 500, nested(depth)))
    monkeypatch.setattr(limits, "MAX_ROW_BYTES", 50)
    monkeypatch.setattr(limits, "MAX_PARENT_BYTES", 100)
    with pytest.raises(InputError, match="row 1 has an object of more than 100 bytes"):
        annotations(f"[{task % ('x' * 100, '1')}]")


def test_nested_rows_count_against_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        annotations(json.dumps({"results": [{"id": 1, "completed_by": 1}] * 4}))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_dotted_names_reach_into_bids(layout):
    export = read(LAYOUTS[layout](BIDS), columns=DOTTED, where={"user.state": "in"})
    assert costs(export) == {"a": 150, "c": 300}
    assert topics(export.bids) == {"a": {"fr": 1}, "c": {}}


def test_a_key_with_a_dot_in_it_is_still_a_column():
    assert costs(read('{"user.id": "a", "cost": 1}', columns={"worker_id": "user.id"})) == {
        "a": 100
    }


def test_a_wrong_dotted_name_is_answered_with_those_there_are():
    with pytest.raises(InputError, match=r"no column 'user.name'.*'user.id', 'user.state'"):
        read(json.dumps(BIDS), columns=DOTTED | {"worker_id": "user.name"})


def test_an_object_is_no_id():
    with pytest.raises(InputError, match=r"'user' holds objects.*user\.id, or user\.state"):
        read(json.dumps(BIDS), columns=DOTTED | {"worker_id": "user"})
    with pytest.raises(InputError, match="holds the value alone"):
        read(as_csv([("worker_id", "cost"), (BIDS[0]["user"], 1)]))
    ids = ["{5F2B-11}", "[deleted]", {"id": 1}, [1, 2]]
    export = read_leniently(json.dumps([{"worker_id": each, "cost": 1} for each in ids]))
    assert (list(costs(export)), list(reasons(export.rejected))) == (ids[1::-1], [3, 4])


def test_objects_that_share_a_line_are_each_a_row():
    one, other = ({"worker_id": name, "cost": 1} for name in ('a}{"', "b"))
    line = f'{json.dumps(one)}{{"worker_id": "x", oops}} {json.dumps(other)}'
    export = read_leniently(f'{{"worker_id": "c", "cost": 2}}\n{line}\n')
    assert costs(export) == {'a}{"': 100, "b": 100, "c": 200}
    assert list(reasons(export.rejected)) == [2]


VALUES = st.recursive(
    st.none() | st.integers(0, 9) | st.text('\\"[]{},a', max_size=70),
    lambda inner: st.lists(inner) | st.dictionaries(st.text('\\",}', max_size=3), inner),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(VALUES, min_size=1, max_size=5), st.sampled_from([1, 7, 64, 100]))
def test_a_list_is_cut_where_the_parser_cuts_it(items, block_bytes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_rows, "_BLOCK_BYTES", block_bytes)
        rows = json_rows.split_rows("list", json.dumps(items).encode(), lambda rows: None)
    assert [json.loads(row.strip(rows.padding)) for row in rows.text.to_pylist()] == items
