import math
from decimal import Decimal
from fractions import Fraction

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech.errors import InputError
from budgetmech.money import MAX_MINOR, find_currency
from budgetmech.reading.values.number_grammar import read_spelling
from budgetmech.reading.values.periods import UNLISTED, period_code
from tests.inputs.reading import (
    as_csv,
    as_parquet,
    as_workbook,
    costs,
    read,
    read_leniently,
    reasons,
)


def column(*cells, delimiter=","):
    rows = [("worker_id", "cost"), *((f"w{at:03}", cell) for at, cell in enumerate(cells))]
    return as_csv(rows, delimiter=delimiter)


def read_costs(*cells, **settings):
    return read(column(*cells), **settings).bids.costs.tolist()


@pytest.mark.parametrize(
    ("cell", "currency", "minor"),
    [
        *[("19.99", "USD", 1999), ("0.9752", "USD", 98), ("1e2", "USD", 10000), ("-0", "USD", 0)],
        *[("$0.05", "USD", 5), ("$.50", "CAD", 50), ("US$ 5", "USD", 500), ("5.", "USD", 500)],
        *[("1,234.50", "USD", 123450), ("1.234,50", "EUR", 123450), ("12,5", "EUR", 1250)],
        *[("USD 20", "USD", 2000), ("20 usd", "USD", 2000), ("USD $20", "USD", 2000)],
        *[("$51/hr", "USD", 5100), ("51 per hour", "USD", 5100), ("$5 USD / hour", "USD", 500)],
        *[("1\u202f234,5\u00a0€", "EUR", 123450), ("CHF 1'234.50", "CHF", 123450)],
        *[("12,- €", "EUR", 1200), ("20EUR", "EUR", 2000), ("1,234,567", "JPY", 1234567)],
        *[("₹1,23,456.50", "INR", 12345650), ("Rs.500", "INR", 50000), ("0,125", "EUR", 13)],
        *[("\uff11\uff12円", "JPY", 12), ("100.5", "JPY", 101), ("1.234", "KWD", 1234)],
        *[("19.990000000000000000", "USD", 1999), ("19.990000000000000001", "USD", 2000)],
        *[("1e-400", "USD", 1), ("10000000000000", "USD", MAX_MINOR), ("'12.5", "USD", 1250)],
    ],
)
def test_spellings_of_money(cell, currency, minor):
    assert read_costs(cell, currency=currency) == [minor]


@pytest.mark.parametrize(
    ("cell", "fault"),
    [
        *[(cell, "is negative") for cell in ("-1", "-$5", "$-5", "($5.00)", "\u22120.001")],
        *[(cell, "is not a finite number") for cell in ("inf", "-Infinity", "NaN")],
        *[(cell, "is in another currency than USD") for cell in ("€5", "5 GBP", "C$5", "R$ 5")],
        *[(cell, "is not a number") for cell in ("5k", "5-10", "1,23,4", "1.2.3", "5%", "5²")],
        *[(cell, "is not a number") for cell in ("0x10", "1_0", "5 5", "1/2", "50¢", "5/fr", ".")],
        *[(cell, "is above the largest") for cell in ("10000000000000.01", "1e400", "9" * 40)],
        ("", "is empty"),
    ],
)
def test_an_unusable_cost_rejects_its_row(cell, fault):
    export = read_leniently(column("1.50", cell))
    assert costs(export) == {"w000": 150}
    assert fault in reasons(export.rejected)[3]


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [(["1,234", "950"], ","), (["1.234", "950"], ";"), (["1.234"], "\t"), (["1,234 €"], ",")],
)
def test_a_column_that_never_shows_its_mark_is_ambiguous(cells, delimiter):
    file = column(*cells, delimiter=delimiter)
    with pytest.raises(InputError, match=r"line 2: cost '1.234.*ambiguous.*decimal_mark"):
        read(file, currency="EUR")
    both = {mark: costs(read(file, currency="EUR", decimal_mark=mark))["w000"] for mark in ".,"}
    assert both.pop(cells[0][1]) == 124
    assert list(both.values()) == [123400]


def test_other_cells_settle_the_mark():
    assert read_costs("1,234", "19.99") == [123400, 1999]
    assert read_costs("1,234", "12,5") == [124, 1250]
    assert read_costs("1.234", "12,5") == [123400, 1250]
    assert read_costs("1.234", "0.125") == [124, 13]
    export = read("worker_id;cost;utility\na;12,5;1,250\n")
    assert export.bids.utilities.tolist() == [1.25]


def test_a_column_with_both_marks_settles_nothing():
    export = read_leniently(column("1,234.50", "12,5", "1,234"))
    assert costs(export) == {"w000": 123450, "w001": 1250}
    assert "decimal_mark" in reasons(export.rejected)[4]


def test_a_point_in_a_comma_separated_file_is_decimal_with_a_warning():
    export = read(column("1.001"))
    assert costs(export) == {"w000": 101}
    assert "decimal_mark" in export.warnings[0]


def test_prices_for_different_periods_are_never_compared():
    with pytest.raises(InputError, match=r"per hour.*per day"):
        read(column("$50/hr", "$300/day"))
    export = read_leniently(column("$300/day", *["$50/hr"] * 20))
    assert list(reasons(export.rejected)) == [2]


def test_periods_must_agree_across_parts():
    with pytest.raises(InputError, match=r"part-0, line 2.*hour.*part-1, line 2.*day"):
        read("worker_id,cost\na,5/hr\n", "worker_id,cost\nb,40/day\n")


def test_a_few_periods_among_plain_prices_cost_only_their_rows():
    export = read(column("5/hr", "40/day", *["7"] * 300))
    assert list(reasons(export.rejected)) == [2, 3]
    export = read(column("5/hr", "6 pro Stunde", "40/day", *["7"] * 300))
    assert reasons(export.rejected) == {4: "cost is per day, not per hour as the rest"}
    assert export.inferred == ("all costs are per hour; the period is dropped",)


@pytest.mark.parametrize(
    "cell",
    [
        *("From €90", "from: 90", "Starting at €90/hr", "ab 90 €", "À partir de 90 € par jour"),
        *("90 €/Std.", "90 € pro Stunde", "90 € de l\u2019heure", "90 por hora", "€ 90 per uur"),
        *("90/час", "90\uff0f時間", "時給90", "€90 hourly", "90 each", "€90 p/h", "90 € all'ora"),
        *("90 € / awr", "€90 から"),
    ],
)
def test_words_around_a_price_are_dropped(cell):
    assert read_costs(cell, cell, currency="EUR") == [9000, 9000]


@pytest.mark.parametrize(
    ("cell", "currency", "minor"),
    [
        *[("$1,056/hr", "USD", 105600), ("1,056 USD", "USD", 105600), ("£1,056", "GBP", 105600)],
        *[("€1,056", "EUR", 105600), ("1.056 €", "EUR", 105600), ("R$ 1.056", "BRL", 105600)],
        *[("15.000", "CLP", 15000), ("$15.000", "CLP", 15000), ("1,000", "JPY", 1000)],
    ],
)
@pytest.mark.parametrize("other", ["51", "950,5", "950.5"])
def test_a_sign_or_a_currency_without_decimals_shows_thousands(cell, currency, minor, other):
    export = read(column(cell, other), currency=currency)
    assert costs(export)["w000"] == minor
    assert "separates thousands" in export.inferred[0]


@pytest.mark.parametrize(("cell", "currency"), [("$1.056", "USD"), ("15.000", "COP")])
def test_what_people_write_both_ways_is_not_guessed(cell, currency):
    with pytest.raises(InputError, match="decimal_mark"):
        read_leniently(column(cell, cell, "5"), currency=currency)


def test_a_program_may_write_decimals_in_a_currency_that_has_none():
    assert read_costs("950.000", *["1200.000"] * 10, currency="JPY")[0] == 950
    assert read_costs("950.000", currency="JPY", decimal_mark="point") == [950]


@pytest.mark.parametrize(
    ("showing", "doubtful", "settled"),
    [(1, 30, False), (9, 30, False), (10, 30, True), (3, 3, True)],
)
def test_the_cells_that_show_the_mark_must_be_as_many_or_ten(showing, doubtful, settled):
    file = column(*["1,000"] * doubtful, *["950,5"] * showing)
    if settled:
        export = read(file)
        assert (costs(export)["w000"], "comma in cost" in export.inferred[0]) == (100, True)
    else:
        with pytest.raises(InputError, match=r"ambiguous.*--decimal-mark point"):
            read_leniently(file)


def test_one_workers_rows_are_one_vote():
    with pytest.raises(InputError, match="ambiguous"):
        read_leniently(column(*["1,000"] * 30) + 'x,"950,5"\n' * 2000)


def test_a_lone_doubtful_cell_costs_only_its_row():
    export = read(column("1,200", "950,5", *["7"] * 200))
    assert (list(reasons(export.rejected)), costs(export)["w001"]) == ([2], 95050)


@pytest.mark.parametrize(("other", "warned"), [("95", True), ("0.95", False), ("95%", False)])
def test_percentages_beside_large_numbers_are_pointed_out(other, warned):
    export = read(f"worker_id,cost,utility\na,5,98%\nb,4,{other}\n")
    assert ["'98%' is read as 0.98, beside 95" in each for each in export.warnings] == [
        True
    ] * warned


def test_a_currency_in_a_header_or_a_column_must_be_the_markets():
    assert costs(read("worker_id,Cost (USD)\na,5\n")) == {"a": 500}
    with pytest.raises(InputError, match="another currency"):
        read("worker_id,price_gbp\na,5\n", columns={"cost": "price_gbp"})
    export = read_leniently("worker_id,cost,currency\na,5,usd\nb,5,GBP\nc,5,\n")
    assert costs(export) == {"a": 500, "c": 500}


def test_float_noise_is_forgiven_and_real_fractions_round_up():
    floats = [
        19.99,
        0.1 + 0.2,
        1.1 * 100,
        1000.1 - 1000,
        0.9752,
        1.0000001,
        1e-12,
        9999999999999.99,
    ]
    expected = [1999, 30, 11000, 10, 98, 101, 1, 999999999999999]
    ids = [f"w{at}" for at in range(len(floats))]
    for file in (
        as_parquet({"worker_id": ids, "cost": floats}),
        as_workbook(bids=[("worker_id", "cost"), *zip(ids, floats, strict=True)]),
    ):
        assert read(file).bids.costs.tolist() == expected


@pytest.mark.parametrize(
    ("cell", "kind", "minor"),
    [
        (19.99, pa.float32(), 1999),
        (Decimal("1.234"), pa.decimal128(9, 3), 124),
        (Decimal("19.99"), pa.decimal128(38, 18), 1999),
        (Decimal(0), pa.decimal128(38, 18), 0),
        (7, pa.uint8(), 700),
    ],
)
def test_parquet_types(cell, kind, minor):
    export = read(as_parquet({"worker_id": ["a"], "cost": pa.array([cell], kind)}))
    assert (costs(export), export.warnings) == ({"a": minor}, ())


def test_utilities():
    cells = [
        "0",
        "98%",
        "0,5",
        "1e-05",
        "50% (1/2)",
        "0.12345678901234567",
        "-1",
        "$5",
        "1e999",
        "1e101",
        "",
    ]
    rows = [(at, 1, cell) for at, cell in enumerate(cells)]
    export = read_leniently(as_csv([("worker_id", "cost", "utility"), *rows]))
    assert export.bids.utilities.tolist() == [0, 0.98, 0.5, 1e-05, 0.5, 0.12345678901234567]
    assert list(reasons(export.rejected)) == [8, 9, 10, 11, 12]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(
        st.from_regex(r"[0-9]{1,11}(\.[0-9]{1,3}(0{0,18}[0-9])?)?", fullmatch=True), min_size=1
    ),
    st.sampled_from(["USD", "JPY", "KWD"]),
    st.booleans(),
)
def test_costs_are_exact_on_the_fast_path_and_off_it(cells, code, signed):
    unit = 10 ** find_currency(code).decimals
    written = [f"{code} {cell}" if signed else cell for cell in cells]
    expected = [math.ceil(Fraction(cell) * unit) for cell in cells]
    assert read_costs(*written, currency=code, decimal_mark=".") == expected


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.lists(
        st.text("0123456789.,-+e$€ ()'/%hrUSD", max_size=8)
        | st.text(st.characters(codec="utf-8", exclude_characters="\0\ufeff\u200b"), max_size=6)
    )
)
def test_arbitrary_text_is_read_as_the_grammar_reads_each_cell_or_is_rejected(cells):
    export = read_leniently(column(*cells, "1"), decimal_mark=".")
    assert export.counts.accepted + export.counts.rejected == len(cells) + 1
    found = costs(export)
    for at, cell in enumerate(cells):
        spelling = read_spelling(cell, find_currency("USD"))
        power = spelling.power + 2 + 3 * (spelling.doubtful and spelling.mark == ",")
        minor = math.ceil(int(spelling.digits) * Fraction(10) ** power)
        odd = period_code(spelling.period) == UNLISTED
        usable = not (spelling.fault or odd or (spelling.negative and minor) or minor > MAX_MINOR)
        assert found.get(f"w{at:03}") == (minor if usable else None)
