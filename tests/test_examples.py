"""The examples in the docstrings of the public functions."""

import doctest

import pytest

from budgetmech import clear
from budgetmech.mechanisms import envy_free, truthful
from budgetmech.mechanisms.submodular import one_way_greedy_payments, one_way_oracle_payments

PUBLIC = [clear, envy_free, truthful, one_way_greedy_payments, one_way_oracle_payments]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__name__)
def test_the_example_prints_what_it_shows(function):
    (example,) = doctest.DocTestFinder().find(function, globs={function.__name__: function})
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed
