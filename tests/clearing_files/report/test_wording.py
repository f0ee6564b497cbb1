import pytest

from budgetmech.clearing_files.report.wording import number, percent, price, printable
from budgetmech.money import find_currency


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (1200, "1,200"), (1234567.8, "1,234,568"), (0.1 + 0.2, "0.3"), (1e200, "1e+200")],
)
def test_number(value, text):
    assert number(value) == text


def test_a_part_is_never_rounded_to_none_or_all():
    spelled = [percent(share) for share in (0, 1e-9, 0.5, 0.657, 0.99999, 1)]
    assert spelled == ["0%", "under 0.1%", "50%", "65.7%", "over 99.9%", "100%"]


def test_a_price_finer_than_the_minor_unit_is_not_shown_as_zero():
    dollars = find_currency("USD")
    assert [price(minor, dollars) for minor in (0.04, 50, 387.2)] == [
        "0.0004 USD",
        "0.50 USD",
        "3.87 USD",
    ]


def test_printable_shows_controls_and_shortens():
    assert printable("é\x1b[2J") == "é\\x1b[2J"
    assert printable("abcdef", 3) == "abc…"
