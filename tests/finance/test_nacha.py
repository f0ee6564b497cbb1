"""achkit is the independent reader. It shares no code with the writer."""

import datetime as dt
import itertools
import re
from collections import defaultdict
from dataclasses import replace
from string import ascii_uppercase, digits

import achkit
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pandas.tseries.holiday import USFederalHolidayCalendar

from budgetmech import InputError
from budgetmech.finance.batch import Payment
from budgetmech.finance.formats.banking_days import is_federal_reserve_holiday
from budgetmech.money import find_currency
from tests.finance.readers import NACHA
from tests.finance.rendering import batch_of, format_of, obstacle, payee, render, with_settings

LARGEST = 99_999_999_99
RECORDS = """\
101 01100001512345678902603021200A094101EXAMPLE BANK           EXAMPLE BUYER          DALJINKV
5220EXAMPLE BUYER                       1234567890PPDPAYROLL   260301260303   1011000010000001
62202100002100000001         0000001999260301QWH1LPH1VZOE MONTGOMERY-FEATHER  0011000010956596
6320910000191234             0000000005260301QHF93RA2BPAYEE 1                 0011000010956597
822000000200112000030000000000000000000020041234567890                         011000010000001
9000001000001000000020011200003000000000000000000002004
""".splitlines()


def parsed(data):
    assert achkit.validate(data.decode("ascii")) == {"ok": True, "errors": []}
    file = achkit.parse(data.decode())
    # The validator passes a file that has no control records.
    assert file["control"]
    assert file["batches"][0]["control"]
    return file


def entries(data):
    (batch,) = parsed(data)["batches"]
    return batch["entries"]


def test_the_layout_never_changes():
    entry = with_settings(NACHA, bank_name="Example Bank")
    payees = [
        payee(0, name="Zoë Montgomery-Featherstone"),
        payee(1, routing_number="0910-0001-9", account_number="12 34", account_type="Savings"),
    ]
    (data,) = render(entry, [1999, 5], payees=payees)
    assert [record.rstrip() for record in data.decode().splitlines()] == [*RECORDS, *["9" * 94] * 4]
    assert [
        (each["txn_code"], each["routing"], each["account"], each["amount_cents"], each["name"])
        for each in entries(data)
    ] == [
        (22, "021000021", "00000001", 1999, "ZOE MONTGOMERY-FEATHER"),
        (32, "091000019", "1234", 5, "PAYEE 1"),
    ]


@pytest.mark.parametrize("count", [1, 6, 7, 16, 1000])
def test_counts_hashes_and_totals_add_up(count):
    # A thousand of this routing number overflow the hash's ten digits.
    payees = [payee(number, routing_number="322271627") for number in range(count)]
    (data,) = render(NACHA, range(1, count + 1), payees=payees)
    assert parsed(data)["control"]["total_credit"] == count * (count + 1) // 2
    traces = [each["trace_number"] for each in entries(data)]
    assert traces == sorted(set(traces))


def test_the_reader_notices_a_wrong_amount():
    (data,) = render(NACHA, [1999])
    assert not achkit.validate(data.decode().replace("0000001999", "0000001998", 1))["ok"]


def test_an_amount_and_a_total_stay_inside_their_fields():
    assert obstacle(NACHA, "USD", LARGEST) is None
    assert obstacle(NACHA, "USD", LARGEST + 1) == "the amount is over NACHA's limit"
    assert [len(entries(data)) for data in render(NACHA, [LARGEST] * 101)] == [100, 1]
    assert render(NACHA, []) == []


def test_an_id_is_the_date_and_depends_on_the_payout_alone():
    def ids(**batch):
        (data,) = render(NACHA, [1] * 500, **batch)
        found = [
            item.reference for item in format_of(NACHA, "USD").read(data, find_currency("USD"))
        ]
        assert found == [each["id_number"] for each in entries(data)]
        return found

    assert all(re.fullmatch("260301[0-9A-Z]{9}", each) for each in ids())
    assert len(set(ids())) == 500
    assert ids() == ids(step="release1", at=dt.datetime(2027, 1, 5, tzinfo=dt.UTC))


def test_the_files_of_a_day_have_different_modifiers():
    def modifiers(files):
        return {parsed(data)["file_id_modifier"] for data in files}

    assert len(modifiers(render(with_settings(NACHA, max_rows=1), [1] * 36))) == 36
    with pytest.raises(InputError, match="needs 37 NACHA files"):
        render(with_settings(NACHA, max_rows=1), [1] * 37)


def test_modifiers_count_the_files_of_one_creation_date_and_originator():
    counters = defaultdict(itertools.count)

    def modifier(entry=NACHA, **batch):
        batch = replace(batch_of("USD", **batch), serial=lambda series, _: next(counters[series]))
        (data,) = format_of(entry, "USD").render(batch, [Payment("1", "w1", 1, payee())])
        return parsed(data)["file_id_modifier"]

    assert "".join(modifier(revision=n) for n in range(36)) == ascii_uppercase + digits
    with pytest.raises(InputError, match="All 36 NACHA file id modifiers of 2026-03-02 are taken"):
        modifier()
    assert modifier(at=dt.datetime(2026, 3, 3, tzinfo=dt.UTC)) == "A"
    assert modifier(with_settings(NACHA, company_id="9876543210")) == "A"


@pytest.mark.parametrize(
    ("details", "reason"),
    [
        ({"routing_number": ""}, "no routing number"),
        ({"routing_number": "021000022"}, "the routing number is not valid"),
        ({"routing_number": "000000000"}, "the routing number is not valid"),
        ({"routing_number": "500000005"}, "the routing number is not valid"),
        ({"routing_number": "21000021"}, "a spreadsheet may have dropped leading zeros"),
        ({"account_number": ""}, "no account number"),
        ({"account_number": "1" * 18}, "the account number is not valid"),
        ({"account_number": "1.23457E+11"}, "the account number is not valid"),
        ({"account_number": "xxxx1234"}, "the account number is not valid"),
        ({"account_number": "N-A"}, "the account number is not valid"),
        ({"account_type": ""}, "neither checking nor savings"),
        ({"name": ""}, "no name that a bank can read"),
    ],
)
def test_a_payout_without_valid_details_is_held(details, reason):
    assert reason in obstacle(NACHA, "USD", **details)


@pytest.mark.parametrize("word", ["SAVINGS", "Savings account", "Sav.", "\uff53", "32"])
def test_an_account_type_has_several_spellings(word):
    (data,) = render(NACHA, [1], payees=[payee(account_type=word)])
    assert entries(data)[0]["txn_code"] == 32


@given(st.from_regex(r"(0[1-9]|2[1-9])[0-9]{6}", fullmatch=True))
def test_the_check_digit_is_the_readers(start):
    for number in (f"{start}{digit}" for digit in range(10)):
        passes = obstacle(NACHA, "USD", routing_number=number) is None
        assert passes == achkit.is_valid_routing(number)


@given(st.text())
def test_any_name_is_held_or_keeps_the_layout(name):
    assume(obstacle(NACHA, "USD", name=name) is None)
    assert entries(render(NACHA, [7], payees=[payee(name=name)])[0])[0]["amount_cents"] == 7


@pytest.mark.parametrize(
    ("cleared", "effective"),
    [("2026-07-02", "260703"), ("2027-07-02", "270706"), ("2026-11-25", "261127")],
)
def test_the_effective_date_is_a_banking_day(cleared, effective):
    (data,) = render(NACHA, [1], at=dt.datetime.fromisoformat(f"{cleared}T12:00Z"))
    assert parsed(data)["batches"][0]["effective_date"] == effective


def test_holidays_are_the_federal_ones_except_that_none_moves_to_a_friday():
    days = (dt.date(2022, 1, 1) + dt.timedelta(number) for number in range(28 * 365))
    ours = {day for day in days if day.weekday() < 5 and is_federal_reserve_holiday(day)}
    federal = set(USFederalHolidayCalendar().holidays("2022-01-01", max(ours)).date)
    assert ours < federal
    assert {(day.weekday(), day.month, day.day) for day in federal - ours} == {
        (4, *date) for date in [(12, 31), (6, 18), (7, 3), (11, 10), (12, 24)]
    }
