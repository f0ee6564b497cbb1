from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetmech import InputError
from budgetmech.columns.arrays import multiply_divide
from budgetmech.money import find_currency


@pytest.mark.parametrize(
    ("code", "amount", "minor", "spelled"),
    [
        ("USD", "19.99", 1999, "19.99"),
        ("usd", 19.99, 1999, "19.99"),
        ("USD", Decimal("2.5E+3"), 250000, "2500.00"),
        ("JPY", 500, 500, "500"),
        ("KWD", "0.005", 5, "0.005"),
    ],
)
def test_amounts_convert_exactly(code, amount, minor, spelled):
    currency = find_currency(code)
    assert currency.to_minor(amount, "budget") == minor
    assert currency.format(minor) == spelled


@pytest.mark.parametrize(
    "amount", ["1,000", "-1", "nan", "inf", "0.001", "1e14", "1e999999999", ""]
)
def test_an_unusable_amount_names_its_setting(amount):
    with pytest.raises(InputError, match="budget is"):
        find_currency("USD").to_minor(amount, "budget")


@pytest.mark.parametrize("code", ["dollars", "XAU", ""])
def test_a_currency_must_be_payable(code):
    with pytest.raises(InputError, match="currency"):
        find_currency(code)


@given(st.integers(0, 2**53), st.integers(0, 2**53), st.integers(1, 2**53))
def test_multiply_divide_is_exact(left, right, divisor):
    left = min(left, divisor)
    quotient, remainder = multiply_divide(np.array([left]), right, divisor)
    assert (quotient[0], remainder[0]) == divmod(left * right, divisor)


@given(st.sampled_from(["JPY", "USD", "KWD"]), st.integers(-(10**15), 10**15))
def test_a_files_amounts_are_spelled_and_read_as_decimals_are(code, minor):
    currency = find_currency(code)
    assert currency.format(minor) == f"{Decimal(minor).scaleb(-currency.decimals):f}"
    assert currency.parse(currency.format(abs(minor))) == abs(minor)
    assert currency.parse("7.0") == 7 * 10**currency.decimals
