from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetmech.columns import strings
from budgetmech.columns.ids import (
    _made_distinct,
    draw_priorities,
    encode_many,
    may_repeat,
    sort_order,
)

texts = st.text(max_size=20) | st.text("a\0b", max_size=12).map("same-long-prefix".__add__)


def array(ids):
    return pa.array(["padding", *ids], pa.large_string())[1:]


@pytest.mark.slow
@given(st.lists(texts, max_size=30))
def test_ids_sort_stably_by_their_bytes(ids):
    assert list(sort_order(array(ids))) == sorted(range(len(ids)), key=lambda n: ids[n].encode())


@pytest.mark.slow
@given(st.lists(texts, min_size=4, max_size=40, unique=True), st.randoms())
def test_texts_that_are_dealt_into_groups_get_one_number_each(names, random):
    cells = names + random.choices(names, k=70)
    with patch("budgetmech.columns.ids._CACHED_TEXTS", 4):
        codes, distinct = encode_many(array(cells))
    assert sorted(distinct.to_pylist()) == sorted(names)
    assert distinct.take(codes).to_pylist() == cells


@given(st.lists(texts, min_size=1, max_size=10, unique=True), st.integers(0, 2**64))
def test_a_priority_depends_on_the_id_and_the_seed_alone(ids, seed):
    together = draw_priorities(array(ids), seed)
    assert list(together) == [draw_priorities(array([each]), seed)[0] for each in ids]


def test_no_id_wins_ties_more_often():
    ids = array(["1", "2", "10", "worker-000000001", "worker-000000002"])
    wins = np.bincount([draw_priorities(ids, seed).argmin() for seed in range(2000)])
    assert (abs(wins - 400) < 70).all()


def test_colliding_hashes_are_made_distinct():
    hashes = _made_distinct(np.array([5, 9, 5, 5, 9], dtype=np.uint64))
    assert list(hashes[:2]) == [5, 9]
    assert len(set(hashes)) == 5


def test_a_repeated_id_is_noticed_however_far_apart():
    ids = [f"a-task-with-a-long-name-{number}" for number in range(40_000)]
    assert not may_repeat(strings.text_array(ids))
    assert not may_repeat(strings.text_array([]))
    assert may_repeat(strings.text_array([*ids, ids[3]]))
