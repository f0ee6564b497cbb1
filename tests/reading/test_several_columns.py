"""Several columns of a file that are one of ours, and one object that is several rows."""

import json

import pytest

from budgetmech.cli.main import main
from budgetmech.errors import InputError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.report import read_report
from tests.inputs.reading import (
    as_csv,
    as_workbook,
    costs,
    read,
    read_leniently,
    reasons,
    source,
    topics,
)

CONTAINERS = {
    "csv": as_csv,
    "xlsx": lambda rows: as_workbook(responses=rows),
    "json": lambda rows: json.dumps(
        [
            {name: cell for name, cell in zip(rows[0], row, strict=True) if cell != ""}
            for row in rows[1:]
        ]
    ),
}


def report(file, **columns):
    return read_report([source(file)], DeliveryOptions(columns=columns, max_rejected_share=1))


def paid(read):
    return list(
        zip(*read.accepted.select(["worker_id", "task_id"]).to_pydict().values(), strict=True)
    )


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_listed_column_adds_its_topic_where_it_is_filled(container):
    rows = [
        ("worker_id", "cost", "French", "Law, tax", "Polish"),
        ("ana", 3, "French", "x", ""),
        ("ben", 2, "", 1, "no"),
        ("cho", 4, 0, "", "Polish"),
        ("dev", 4, "", "", ""),
    ]
    file = CONTAINERS[container](rows)
    assert topics(read(file, columns={"covers": ["French", "Law, tax", "Polish"]}).bids) == {
        "ana": {"French": 1, "Law, tax": 1},
        "ben": {"Law, tax": 1},
        "cho": {"Polish": 1},
        "dev": {},
    }
    assert topics(read(file, columns={"covers": ["Law, tax"]}).bids)["ana"] == {"Law, tax": 1}
    with pytest.raises(InputError, match=r"no column 'German' \(for covers\)"):
        read(file, columns={"covers": ["French", "German"]})


@pytest.mark.parametrize("container", CONTAINERS)
def test_the_filled_one_of_several_columns_is_the_answer(container):
    rows = [("worker_id", "A", "B"), ("a", 0.08, ""), ("b", "", "$0.10"), ("c", 1, 1), ("d", 1, 2)]
    export = read_leniently(CONTAINERS[container](rows), columns={"cost": ["A", "B"]})
    assert costs(export) == {"a": 8, "b": 10, "c": 100}
    assert list(reasons(export.rejected).values()) == [
        "the columns 'A' and 'B' differ, and each could be cost"
    ]


def test_the_flag_may_list_the_columns_of_covers(tmp_path, capsys):
    (tmp_path / "bids.csv").write_text("worker_id,cost,fr,de,pl\na,1,x,,x\nb,1,,x,\n")
    flags = [f"--column=covers={name}" for name in ("fr", "de", "pl")]
    assert main(["check", str(tmp_path / "bids.csv"), "--utility", "coverage", *flags]) == 0
    assert "topics   3," in capsys.readouterr().out


def test_the_branches_of_a_form_may_ask_the_same_question():
    file = "worker_id,Your price,Your price\nana,0.08,\nben,,0.10\n"
    assert costs(read(file, columns={"cost": "Your price"})) == {"ana": 8, "ben": 10}


def test_each_listed_price_is_in_the_markets_currency():
    with pytest.raises(InputError, match="another currency"):
        read("worker_id,A (USD),B (EUR)\na,,1\n", columns={"cost": ["A (USD)", "B (EUR)"]})


def test_the_cells_together_are_the_task_id():
    file = "worker_id,job,frame\na,1,11\na,11,1\na,1.0,11\na,x|y,z\na,x,y|z\na,7,\na,#N/A,1\n"
    read = report(file, task_id=["job", "frame"])
    assert sorted(task for _, task in paid(read)) == ["11|1", "1|11", "x\\|y|z", "x|y\\|z"]
    assert reasons(read.rejected)[7] == "'frame' in task_id is empty"
    assert list(reasons(read.rejected)) == [7, 8]


def test_a_name_through_a_list_gives_a_row_for_each_item():
    answers = [{"who": "a", "boxes": [{"id": 1}, {"id": 2}]}, {"who": "b", "boxes": [{"id": 3}]}]
    loops = [
        {"loop": "one", "answers": answers},
        {"loop": "two", "answers": []},
        {"loop": "three", "answers": answers[1:]},
    ]
    file = json.dumps(loops)
    read = report(file, worker_id="answers.who", task_id="loop")
    assert sorted(paid(read)) == [("a", "one"), ("b", "one"), ("b", "three")]
    assert reasons(read.rejected) == {2: "worker_id is empty"}
    read = report(file, worker_id="answers.who", task_id=["loop", "answers.boxes.id"])
    assert sorted(paid(read)) == [("a", "one|1"), ("a", "one|2"), ("b", "one|3"), ("b", "three|3")]
    read = report(file, worker_id="answers.0.who", task_id="answers.0.boxes.id")
    assert sorted(paid(read)) == [("a", "1"), ("a", "2"), ("b", "3")]


def test_the_items_of_two_lists_are_not_paired():
    two, one = [{"id": "a"}, {"id": "b"}], [{"id": "c"}]
    file = json.dumps([{"people": two, "jobs": two}, {"people": one, "jobs": two}])
    read = report(file, worker_id="people.id", task_id="jobs.id")
    assert sorted(paid(read)) == [("c", "a"), ("c", "b")]
    assert "two lists" in reasons(read.rejected)[1]


def test_covers_still_takes_a_whole_list():
    skills = [{"name": "fr"}, {"name": "de"}]
    team = {"bids": [{"id": "a", "usd": 1, "skills": skills}, {"id": "b", "usd": 2, "skills": []}]}
    columns = {"worker_id": "bids.id", "cost": "bids.usd", "covers": "bids.skills.name"}
    assert topics(read(json.dumps(team), columns=columns).bids) == {
        "a": {"de": 1, "fr": 1},
        "b": {},
    }
