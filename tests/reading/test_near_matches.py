import re
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech.columns.strings import text_array
from budgetmech.inputs.near_matches import describe_pairs, near_matches

COMPOSED, DECOMPOSED = "ren\u00e9e", "rene\u0301e"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("a1bc", "A1BC"),
        (COMPOSED, DECOMPOSED),
        ("123.0", "123"),
        ("7", "007"),
        ("w1", "w 1"),
        ("w\u00a01", "w1"),
        ("49170", "+49170"),
    ],
)
def test_ids_that_nearly_match_are_paired(one, other):
    assert near_matches(text_array([one, "x"]), text_array(["y", other, "x"])) == [(one, other)]
    assert near_matches(text_array([one, other, one])) == [(max(one, other), min(one, other))]


def test_other_ids_are_not():
    assert near_matches(text_array(["1", "10", "1.5", "15", "w1", "w01", "renee", COMPOSED])) == []
    assert near_matches(text_array(["a"]), text_array(["a", "A"])) == []


def test_a_description_shows_the_difference():
    assert describe_pairs([(COMPOSED, DECOMPOSED)]) == r"'ren\xe9e' and 'rene\u0301e'"
    assert describe_pairs([("a", "A")] * 7).endswith("'a' and 'A'; and 2 more pairs")


def normalized(name):
    name = "".join(unicodedata.normalize("NFKD", name).lower().split())
    return re.sub(r"(?<=[0-9])\.0+$", "", name).lstrip("0+'")


IDS = st.sampled_from(["01", "0aA", "01.", "aA 0.+\u00e9e\u0301"]).flatmap(
    lambda letters: st.lists(st.text(letters, min_size=1, max_size=3), max_size=8)
)


@settings(derandomize=True, deadline=None)
@given(IDS, IDS)
def test_the_pairs_are_those_of_the_definition(ids, others):
    def first_like(name, among):
        return min((each for each in among if normalized(each) == normalized(name)), default=name)

    def pairs(names, among):
        return sorted((name, like) for name in names if (like := first_like(name, among)) != name)

    assert near_matches(text_array(ids)) == pairs(set(ids), ids)
    found = near_matches(text_array(ids), text_array(others))
    assert found == pairs(set(ids) - set(others), others)
