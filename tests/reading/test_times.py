import datetime as dt

import pytest

from budgetmech.columns import strings
from budgetmech.inputs.work.times import NO_TIME, read_times
from budgetmech.reading.values import local_times
from tests.inputs.reading import costs, read

AFTERNOONS = {
    "2026/04/03 2:40:10 p. m. GMT-5": "19:40:10",
    "2026/04/03 2:40:10 p.\u00a0m. GMT-5": "19:40:10",
    "2026/04/03 2:40:10 PM AST": "18:40:10",
    "2026/04/03 2:40:10 午後 GMT+9": "05:40:10",
    "2026/04/03 下午2:40:10 GMT+8": "06:40:10",
    "2026/04/03 2:40:10 em CET": "13:40:10",
    "2026. 4. 3 오후 2:40:10": "14:40:10",
    "3 avril 2026 14:40": "14:40:00",
    "4/3/2026 2:40 p. m.": "14:40:00",
}


def ticks(*cells):
    return read_times(strings.text_array(cells), dt.UTC, "mdy").tolist()


@pytest.mark.parametrize(("cell", "in_utc"), AFTERNOONS.items())
def test_a_local_time(cell, in_utc):
    assert ticks(cell) == [dt.datetime.fromisoformat(f"2026-04-03 {in_utc}Z").timestamp() * 1e6]


@pytest.mark.parametrize(
    "cell", ["yesterday", "April 2026", "13/4/2026", "2026/04/03 2:40 PM IST", "30 février 2026"]
)
def test_a_time_is_not_guessed(cell):
    assert ticks(cell) == [NO_TIME]


@pytest.mark.parametrize(
    ("am", "pm"), [("a. m. GMT-5", "p. m. GMT-5"), ("午前 GMT+9", "午後 GMT+9")]
)
def test_the_afternoons_bid_is_the_latest(am, pm):
    rows = [
        f"2026/04/13 2:40:11 {pm},a,3",
        f"2026/04/13 2:40:10 {pm},a,2",
        f"2026/04/13 9:15:02 {am},a,1",
    ]
    assert costs(read("\n".join(["submitted_at,worker_id,cost", *rows]))) == {"a": 300}


def test_a_column_of_other_text_is_given_up(monkeypatch):
    monkeypatch.setattr(local_times, "_MOST_UNREADABLE", 2)
    assert ticks("x 2026", "3 avril 2026")[1] != NO_TIME
    assert ticks("x 2026", "y 2026", "3 avril 2026")[2] == NO_TIME
