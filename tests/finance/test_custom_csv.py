import json

import pytest
import yaml

from budgetmech import InputError
from budgetmech.common.payee import spell_further
from budgetmech.finance.formats.table import (
    further_details,
    missing_column_warnings,
    needing_payees,
    read_formats,
    spell_formats,
)
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.payees import read_payees
from budgetmech.money import find_currency
from budgetmech.reading.options import Source
from tests.finance.readers import TIPALTI, WISE, table
from tests.finance.rendering import format_of, obstacle, payee, render, with_settings


def layout(**columns):
    return {"csv": {"columns": {"Amount": "{amount}", **columns}}}


UK = layout(Name="{payee.name}", Sort="{payee.Sort Code}", No="{payee.accountNumber}")


def test_the_recipe_for_wise():
    payees = [payee(name="Zoë, M", iban="pk36 scbl 0000 0011 2345 6702", email="")]
    assert render(WISE, [1999], "EUR", payees) == [
        "name,recipientEmail,paymentReference,referenceNumber,receiverType,amountCurrency,amount,"
        "sourceCurrency,targetCurrency,IBAN\r\n"
        '"Zoë, M",,20260301-00000000000000000000,,PERSON,target,19.99,EUR,EUR,'
        "PK36SCBL0000001123456702\r\n".encode()
    ]
    assert obstacle(WISE, "EUR", **payees[0]._asdict()) is None
    assert [len(table(data)) for data in render(WISE, [1] * 1001)] == [1001, 2]


def test_the_recipe_for_tipalti_needs_no_payee_table():
    header, row = table(render(TIPALTI, [1999], ids=["007"])[0])
    assert header == ["Idap", "Amount", "SubmittedAmountCurrency", "RefCode", "EmailMessage"]
    assert row[:3] + row[4:] == ["007", "19.99", "USD", "Payment of 2026-03-01"]
    assert (len(row[3]), row[3][:6]) == (15, "260301")
    assert needing_payees(read_formats(TIPALTI)) == []


@pytest.mark.parametrize(
    ("settings", "currency", "expected"),
    [
        ({"header": False, "decimal_mark": "comma"}, "EUR", '"19,99",1999,"a;""b"" labels"\r\n'),
        ({"delimiter": "semicolon"}, "KWD", 'Amount;C;W\r\n1.999;1999;"a;""b"" labels"\r\n'),
        ({"delimiter": "tab"}, "JPY", 'Amount\tC\tW\r\n1999\t1999\t"a;""b"" labels"\r\n'),
    ],
)
def test_a_layout_is_written_and_read_back(settings, currency, expected):
    entry = with_settings(layout(C="{amount_minor}", W="{worker_id} {market}"), **settings)
    (data,) = render(entry, [1999], currency, ids=['a;"b"'])
    assert data.decode() == expected
    assert format_of(entry, currency).read(data, find_currency(currency)) == [("", 1999)]


def test_stored_settings_keep_the_order_of_the_columns():
    formats = read_formats(WISE)
    assert needing_payees(formats) == ["csv"]
    assert read_formats(json.loads(json.dumps(spell_formats(formats), sort_keys=True))) == formats


def test_further_columns_of_the_payee_table_reach_the_file():
    data = (
        b"worker_id,name,account_number,sort_code,remark\n"
        b"w0,A,00123456,'012345,x\nw0,A,00123456,012345,y\n"
        b"w1,B,00123457,012345,\nw1,B,00123457,543210,\n"
    )
    formats = read_formats(UK)
    payees = read_payees(Source("payees.csv", data), ReadOptions(), further_details(formats))
    (file,) = render(UK, [100], "GBP", [payees.by_worker["w0"]])
    assert table(file)[1] == ["1.00", "A", "012345", "00123456"]
    assert "more than once" in payees.by_worker["w1"].problem
    assert missing_column_warnings(formats, payees.columns) == []
    assert missing_column_warnings(formats, ("name", "account_number")) == [
        "The payee table has no sort_code column, so csv can pay nobody. Add what is missing."
    ]


def test_a_further_column_may_be_the_only_detail():
    payees = read_payees(Source("p", b"worker_id,Payee ID\nw1,T-1\n"), ReadOptions(), ["payee_id"])
    assert payees.by_worker["w1"].details()["payee_id"] == "T-1"


def sorted_as(code, **details):
    return payee(further=spell_further({"sort_code": code}), **details)


def test_every_detail_in_the_file_is_part_of_the_destination():
    payer, before = format_of(UK, "GBP"), sorted_as("01-23-45")
    same = sorted_as("012345", name="PAYEE 1", account_number="0000 0002", email="", iban="")
    assert payer.destination(same) == payer.destination(before)
    for other in (
        sorted_as("012346"),
        sorted_as("012345", account_number="9"),
        sorted_as("012345", name="B"),
    ):
        assert payer.destination(other) != payer.destination(before)


@pytest.mark.parametrize(
    ("entry", "details", "reason"),
    [
        (WISE, {"iban": ""}, "no iban"),
        (WISE, {"iban": "DE00370400440532013000"}, "the IBAN is not valid"),
        (WISE, {"email": "nobody"}, "the email is not valid"),
        (WISE, {"name": "=1+1"}, "the name starts like a spreadsheet's formula"),
        (WISE, {"name": "M?ller"}, "the name is garbled"),
        (UK, {}, "no sort_code"),
        (UK, {"account_number": "1.23457E+11"}, "a spreadsheet has spoilt the account_number"),
        (TIPALTI, {"worker": "@w1"}, "the worker id starts like a spreadsheet's formula"),
        (TIPALTI, {"worker": "+49170"}, None),
    ],
)
def test_a_payout_without_valid_details_is_held(entry, details, reason):
    assert obstacle(entry, "EUR", **details) == reason


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("[Amount, Idap]", "Give each name with its content"),
        ("{A: {amount}}", "content of A in quotes"),
        ("{A: '{amount}', B: 007}", "content of B in quotes"),
        ("{A: '{amount} USD', B: '{worker_id}'}", "No column is the amount"),
        ("{A: '{amount}', B: '{payee.email?}'}", "No column says who is paid"),
        ("{A: '{amount}', B: '{iban}'}", "{iban} is not known"),
        ("{A: '{amount}', B: '{payee.worker_id}'}", "is not known"),
        ("{A: '{amount}', B: '{worker_id'}", "do not pair up"),
        ("{A: '{amount}', B: '{worker_id}/{short_id}'}", "a column of its own"),
    ],
)
def test_a_layout_that_cannot_pay_is_refused(columns, message):
    with pytest.raises(InputError, match=f"csv.columns: .*{message}"):
        read_formats({"csv": {"columns": yaml.safe_load(columns)}})
