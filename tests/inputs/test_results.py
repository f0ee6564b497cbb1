import gzip
import io
import json
import zipfile
from decimal import Decimal

import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.results import ResultLine, read_results
from budgetmech.reading.options import Source, TableFormat
from tests.inputs.reading import as_parquet, as_workbook
from tests.public_data import public_file

OURS = "20261221-WWE3DR7V5Q0XN6R3AMZX"


def results(data, **settings):
    data = data.encode() if isinstance(data, str) else data
    return read_results(Source("results", data), TableFormat(**settings))


def lines(data, **settings):
    return [line[1:4] for line in results(data, **settings).lines]


def reason(code):
    return f"<StsRsnInf><Rsn><Cd>{code}</Cd></Rsn></StsRsnInf>" if code else ""


def tag(name, text):
    return f"<{name}>{text}</{name}>" if text else ""


def transfer(reference, status, why=""):
    inside = tag("OrgnlEndToEndId", reference) + tag("TxSts", status) + reason(why)
    return f"\n<TxInfAndSts>{inside}</TxInfAndSts>"


def block(status, *transfers, why=""):
    inside = tag("OrgnlPmtInfId", "F-1") + tag("PmtInfSts", status) + reason(why)
    return f"\n<OrgnlPmtInfAndSts>{inside}{''.join(transfers)}</OrgnlPmtInfAndSts>"


def report(status, *parts, why="", version="10"):
    group = tag("OrgnlMsgId", "F-1") + tag("GrpSts", status) + reason(why)
    return (
        f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pain.002.001.{version}">'
        "<CstmrPmtStsRpt><GrpHdr><MsgId>bank-7</MsgId></GrpHdr>"
        f"\n<OrgnlGrpInfAndSts>{group}</OrgnlGrpInfAndSts>{''.join(parts)}"
        "</CstmrPmtStsRpt></Document>"
    )


@pytest.mark.parametrize(
    "data",
    [
        "payout_id,status\n a ,Paid\n\nb,RETURNED\n",
        "Mass payment details\n\nTransaction ID\tUnique Identifier\tStatus\n"
        "1\ta\tCompleted\n2\tb\tDenied\n",
        "REF_ID,PAYOUT_ITEM_ID,TRANSACTION_STATUS\na,X,SUCCESS\nb,Y,FAILED\n",
        "payout_id;Customer ID;status\na;1;ACSC\nb;2;R03\n".encode("utf-16"),
        '{"sender_item_id": " a", "transaction_status": "SUCCESS"}\n'
        '{"sender_item_id": "b", "transaction_status": "REVERSED"}\n',
        as_workbook(a=[("Payout ID", "Status"), ("a", "paid"), ("b", "returned")]),
        as_parquet({"payout_id": ["a ", "b"], "status": ["paid", " returned"]}),
    ],
    ids=["csv", "paypal-log", "paypal-report", "utf-16", "json", "xlsx", "parquet"],
)
def test_any_table_is_read(data):
    assert lines(data) == [("a", "paid", False), ("b", "returned", False)]


def test_columns_can_be_named():
    data = "ref,status,outcome\na,closed,recovered\n"
    with pytest.raises(InputError, match="no payout_id column"):
        results(data)
    found = results(data, columns={"payout_id": "ref", "status": "outcome"})
    assert found.lines == [ResultLine("results, line 2", "a", "recovered")]


@pytest.mark.parametrize(
    "word",
    "UNCLAIMED,ONHOLD,On hold,BLOCKED,Pending,ACCP,ACTC,ACSP,ACWC,PART,PDNG,ACFW,R24".split(","),  # noqa: SIM905
)
def test_money_that_may_reach_the_payee_is_not_returned(word):
    assert lines(f"payout_id,status\na,{word}\n") == [("a", "pending", False)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,Partially refunded", "line 3: status 'Partially refunded' is not known"),
        ("b,not paid", "line 3: status 'not paid' is not known"),
        ("b,R00", "line 3: status 'R00' is not known"),
        ("b,", "line 3: status is empty"),
        (",paid", "line 3: payout_id is empty"),
        ("b,paid,returned", "line 3: the row has more cells"),
    ],
)
def test_no_row_is_skipped(row, message):
    with pytest.raises(InputError, match=message):
        results(f"payout_id,status\na,paid\n{row}\n")


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (report("ACSC"), [("F-1", "paid", True)]),
        (report("RJCT", why="FF01"), [("F-1", "returned", True)]),
        (report("ACTC", block("RJCT", why="AM04")), [("F-1", "returned", True)]),
        (report("", block("", transfer("a", "RJCT", "AC01"))), [("a", "returned", False)]),
        (
            report("PART", block("", transfer("a", "RJCT"), transfer("b", "ACCC"))),
            [("a", "returned", False), ("b", "paid", False), ("F-1", "pending", True)],
        ),
        (
            report("", block("ACSC", transfer("a", ""))),
            [("a", "paid", False), ("F-1", "paid", True)],
        ),
        (report("", transfer("a", "RJCT"), version="02"), [("a", "returned", False)]),
    ],
)
def test_the_narrowest_status_of_a_report_counts(document, expected):
    assert lines(document) == expected
    prefixed = document.replace("<", "<p:").replace("<p:/", "</p:").replace("xmlns", "xmlns:p")
    assert lines(prefixed.encode("utf-16")) == expected
    assert lines(f'\ufeff<?xml version="1.0"?><Envelope>{document}</Envelope>') == expected


@pytest.mark.parametrize(
    "document",
    [
        report("RJCT", why="DU01"),
        report("RJCT", block("RJCT", transfer("a", "RJCT")), why="DUPL"),
        report("RJCT", block("RJCT", transfer("a", "RJCT", "AM05"))),
        report("RJCT", why="NARR").replace("</Rsn>", "</Rsn><AddtlInf>Duplicate file</AddtlInf>"),
        report("RJCT", block("", transfer("a", "ACSP"))),
        report("RJCT", why="NARR").replace("</Rsn>", "</Rsn><AddtlInf>Id already exist</AddtlInf>"),
    ],
)
def test_a_refused_second_upload_or_a_contradiction_returns_nothing(document):
    found = results(document)
    assert {line.status for line in found.lines} == {"pending"}
    assert len(found.warnings) == 1
    assert found.lines[0].is_duplicate == ("ACSP" not in document)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (report("", block("", transfer("a", "WHAT"))), "line 4: the status 'WHAT' is not known"),
        (report("", block("", transfer("a", ""))), "line 4: there is no status"),
        (report("", block("", transfer("", "RJCT"))), "line 4: the transfer has no OrgnlEnd"),
        (report(""), "line 2: there is no status"),
        (
            "<Document><BkToCstmrStmt><Ntry/></BkToCstmrStmt></Document>",
            "neither CRDT nor DBIT",
        ),
        (report("ACSC")[:-9], "cut short"),
        ('<!DOCTYPE d [<!ENTITY s "RJCT">]>' + report("&s;"), "DOCTYPE"),
        ("<Document><CstmrCdtTrfInitn/></Document>", "not a payment status report"),
    ],
)
def test_a_report_that_cannot_be_used_is_an_error(document, message):
    with pytest.raises(InputError, match=message):
        results(document)


@pytest.mark.parametrize(
    ("status", "code", "expected", "is_bounce"),
    [
        ("Returned", "", "returned", True),
        ("Refunded", "3004", "returned", True),
        ("Denied", "", "returned", False),
        ("FAILED", "", "returned", False),
        ("Failed", "R03", "returned", True),
        ("R03 - No Account", "", "returned", True),
        ("", "r02: account closed", "returned", True),
        ("Rejected", "AC04 Closed account", "returned", True),
        ("Rejected", "AM04", "returned", False),
        ("Returned", "R01", "returned", False),
        ("Returned", "R24", "pending", None),
        ("Returned (R24)", "", "pending", None),
        ("Rejected", "AM05", "pending", None),
        ("Rejected", "Duplicate payment", "pending", None),
        ("Processing", "R03", "pending", None),
        ("Completed", "R03", "pending", None),
        ("Returned", "R68", "dishonoured", None),
        ("R73", "", "dishonoured", None),
        ("Returned", "C01", "notice", None),
        ("Paid by hand", "", "paid-by-hand", None),
        ("written-off", "", "written-off", None),
    ],
)
def test_the_more_cautious_of_a_status_and_a_code_counts(status, code, expected, is_bounce):
    (line,) = results(f"Individual ID,Status,Return Code\na,{status},{code}\n").lines
    assert line.status == expected
    assert expected != "returned" or line.is_bounce == is_bounce


def test_a_correction_says_what_to_change_and_not_the_new_details():
    (line,) = results("Individual ID,Return Code\na,C03 - 021000021 4711\n").lines
    assert (line.status, line.code) == (
        "notice",
        "C03: change the routing number and account number",
    )


@pytest.mark.parametrize(
    ("header", "cells", "amount", "currency"),
    [
        ("amount", "1.50", "1.5", None),
        ("amount", "1.2345E+03", "1234.5", None),
        ("amount", "", None, None),
        ("amount,currency", "-1234.5,usd", "1234.5", "USD"),
        ("Amount (EUR)", '"1.234,50"', "1234.5", "EUR"),
        ("Amount", '"($1,234.50)"', "1234.5", None),
        ("Amount", '"1,234 JPY"', "1234", "JPY"),
        ("Amount", "10.200000000000001", "10.2", None),
        ("Amount,Fee,Total", '"$10,00 USD","$0,20 USD","$10,20 USD"', "10", "USD"),
        ("Amount,Fee,Net", "-10.20,0.20,-10.00", "10", None),
        ("Payout amount,Currency code,Fee", "10,GBP,0", "10", "GBP"),
    ],
)
def test_an_amount_has_no_sign_and_no_fee(header, cells, amount, currency):
    found = results(f"payout_id,status,{header}\na,paid,{cells}\n")
    assert [(line.amount, line.currency) for line in found.lines] == [
        (amount and Decimal(amount), currency)
    ]
    assert not found.warnings


def test_an_amount_that_may_include_the_fee_is_not_checked_unless_it_is_named():
    data = "payout_id,status,Amount,Fee\na,paid,10.20,0.20\nb,recovered,4.00,0.20\n"
    found = results(data)
    assert [line.amount for line in found.lines] == [None, 4]
    assert "line 2: the amount may include the fee" in found.warnings[0]
    assert results(data, columns={"amount": "Amount"}).lines[0].amount == Decimal("10.20")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("paid,,ten,", "amount 'ten' is not a number"),
        ('paid,,"1,234",', "may have thousands or decimals"),
        ("paid,,10 EUR,USD", "not in the row's currency"),
        ("paid,,10,coins", "currency 'coins' is not known"),
        ("returned,R99,10,", "return code 'R99' is not known"),
        (",whatever,10,", "return code 'whatever' is not known"),
        ("not R03,,10,", "status 'not R03' is not known"),
    ],
)
def test_a_doubtful_amount_or_code_is_an_error(cells, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        results(f"payout_id,status,return_code,amount,currency\na,{cells}\n")


@pytest.mark.parametrize(
    ("document", "is_bounce"),
    [
        (report("", block("", transfer("a", "RJCT", "AC04"))), True),
        (report("", block("", transfer("a", "RJCT", "AM04"))), False),
        (report("", block("", transfer("a", "RJCT", "NARR"))), False),
        (report("", block("RJCT", transfer("a", ""), why="AC04")), False),
        (report("RJCT", why="AC04"), False),
    ],
)
def test_only_the_payees_account_makes_a_rejection_a_bounce(document, is_bounce):
    assert {(line.status, line.is_bounce) for line in results(document).lines} == {
        ("returned", is_bounce)
    }


@pytest.mark.parametrize(
    ("total", "counts", "status"),
    [
        ("", {"ACSC": "3"}, "paid"),
        ("3", {"ACSC": "3", "RJCT": "0"}, "paid"),
        ("3", {"RJCT": "3"}, "returned"),
        ("3", {"ACSC": "2"}, "pending"),
        ("", {"RJCT": "1"}, "pending"),
        ("3", {"ACSC": "2", "RJCT": "1"}, "pending"),
    ],
)
def test_counts_settle_a_file_only_if_they_are_of_all_its_transfers(total, counts, status):
    inside = tag("OrgnlNbOfTxs", total) + "".join(
        tag("NbOfTxsPerSts", tag("DtldNbOfTxs", count) + tag("DtldSts", code))
        for code, count in counts.items()
    )
    document = report("").replace("</OrgnlMsgId>", f"</OrgnlMsgId>{inside}")
    assert lines(document) == [("F-1", status, True)]
    assert bool(results(document).warnings) == (status == "pending")


def test_a_block_without_an_id_is_the_file():
    document = report("RJCT", block("RJCT").replace("F-1", "NOTPROVIDED"))
    assert lines(document) == [("F-1", "returned", True)]


def euros(name, amount):
    return f'<{name} Ccy="EUR">{amount}</{name}>'


def details(reference, more=""):
    return tag("TxDtls", tag("Refs", tag("EndToEndId", reference)) + more)


def came_back(code):
    return tag("RtrInf", tag("Rsn", tag("Cd", code)))


def entry(side, *transfers, more="", state="BOOK"):
    inside = euros("Amt", "10.00") + tag("CdtDbtInd", side) + tag("Sts", tag("Cd", state)) + more
    return "\n" + tag("Ntry", inside + tag("NtryDtls", "".join(transfers)))


def statement(*entries):
    return (
        '<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08">'
        f"<BkToCstmrStmt><Stmt>{''.join(entries)}</Stmt></BkToCstmrStmt></Document>"
    )


INSTRUCTED = tag("AmtDtls", tag("InstdAmt", euros("Amt", "12.00")))
CHARGES = tag("Chrgs", euros("Amt", "2.00"))
REVERSAL = tag("RvslInd", "true")


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([entry("DBIT", details(OURS))], [("paid", 10)]),
        ([entry("DBIT", details(OURS), state="PDNG")], [("pending", None)]),
        ([entry("DBIT", details(OURS, euros("Amt", "4")), details("RENT"))], [("paid", 4)]),
        ([entry("DBIT", details(OURS), details("RENT"))], [("paid", None)]),
        ([entry("DBIT", tag("Btch", tag("NbOfTxs", "2")), details(OURS))], [("paid", None)]),
        ([entry("CRDT", details(OURS, came_back("MS03")))], [("returned", 10)]),
        ([entry("CRDT", details(OURS, INSTRUCTED + came_back("AC04")))], [("returned", 12)]),
        ([entry("CRDT", details(OURS, CHARGES + came_back("AC04")))], [("returned", None)]),
        ([entry("CRDT", details(OURS), more=REVERSAL)], [("returned", 10)]),
        ([entry("CRDT", details(OURS, came_back("AM05")))], [("pending", None)]),
        ([entry("DBIT", details(OURS), more=REVERSAL)], [("dishonoured", 10)]),
        (
            [entry("DBIT", details(OURS)), entry("CRDT", details(OURS, came_back("AC01")))],
            [("returned", 10)],
        ),
        ([entry("DBIT"), entry("DBIT", details("NOTPROVIDED")), entry("CRDT", details("7"))], []),
    ],
)
def test_a_statement_confirms_debits_and_reports_returns(entries, expected):
    found = results(statement(*entries))
    assert [(line.status, line.amount) for line in found.lines] == expected
    assert {line.reference for line in found.lines} <= {OURS}
    assert not found.warnings


@pytest.mark.parametrize(
    ("transfer", "warning"),
    [
        (details(OURS), "is not marked as a return"),
        (details("NOTPROVIDED", came_back("AC04")), "came back without an EndToEndId"),
    ],
)
def test_a_credit_that_may_be_a_returned_payout_is_pointed_out(transfer, warning):
    found = results(statement(entry("CRDT", transfer)))
    assert not found.lines
    assert warning in found.warnings[0]


def ach_file(*returns):
    """Each return is an id, an amount in cents and a code. Without a code it has no addenda."""
    body = []
    for reference, cents, code in returns:
        body.append(f"621011000015{'1002':17}{cents:010}{reference:15}{'PAYEE':22}  1{1:015}")
        if code:
            body.append(f"7{98 if code[0] == 'C' else 99}{code}{7:015}{'':6}02100002987654321")
    records = [
        "101 123456789 0110000152612280306A094101",
        f"5220{'EXAMPLE BUYER':36}1234567890PPD",
        *body,
        f"8220{len(body):06}",
        f"9000001000001{len(body):08}",
        "9" * 94,
    ]
    return "".join(f"{record:94}\n" for record in records)


ACH = ach_file(("a", 1050, "R03"), ("b", 0, "C01"), ("", 1, "R68"))


@pytest.mark.parametrize(
    "data",
    [
        ACH,
        ACH.replace("\n", ""),
        "\r\n".join(line.rstrip() for line in ACH.splitlines()) + "\r\n\x1a",
        ACH.replace("PAYEE", "ZOË M").encode("cp1252"),
        ACH.encode("utf-16"),
        gzip.compress(ACH.encode(), mtime=0),
        ach_file(("a", 1050, "R03")) + ach_file(("b", 0, "C01"), ("", 1, "R68")),
    ],
    ids=["plain", "unbroken", "trimmed", "cp1252", "utf-16", "gzip", "joined"],
)
def test_nacha_returns_and_corrections(data):
    assert [
        (each.reference, each.status, each.amount, each.code) for each in results(data).lines
    ] == [
        ("a", "returned", Decimal("10.50"), "R03"),
        ("b", "notice", None, "C01: change the account number"),
        ("trace number 000000000000007", "dishonoured", Decimal("0.01"), "R68"),
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ACH[: 95 * 4], "cut short"),
        (ACH[: 95 * 2] + ACH[95 * 4 :], "line 8: records are missing"),
        (ach_file(("a", 1, "")), "a NACHA file of payments"),
        (ach_file(("a", 1, "R99")), "line 4: the code 'R99' is not known"),
    ],
    ids=["cut", "gap", "payments", "code"],
)
def test_a_nacha_file_that_cannot_be_used_is_an_error(data, message):
    with pytest.raises(InputError, match=message):
        results(data)


def paypal_item(reference, status):
    amount = {"value": "10.00", "currency": "USD"}
    return {
        "transaction_status": status,
        "payout_item_fee": {"value": "0.25", "currency": "USD"},
        "payout_item": {"sender_item_id": reference, "amount": amount},
    }


ITEMS = [paypal_item("a", "SUCCESS"), paypal_item("b", "RETURNED")]


@pytest.mark.parametrize(
    "values",
    [
        [{"batch_header": {"batch_status": "SUCCESS"}, "items": ITEMS}],
        [{"batch_header": {}, "items": [item]} for item in ITEMS],
        [ITEMS],
        [{"event_type": "PAYMENT.PAYOUTS-ITEM", "resource": item} for item in ITEMS],
    ],
    ids=["batch", "pages", "items", "webhooks"],
)
def test_paypals_json(values):
    data = "\n".join(json.dumps(value, indent=1) for value in values)
    assert results(data).lines == [
        ResultLine("results, item 1", "a", "paid", False, 10, "USD"),
        ResultLine("results, item 2", "b", "returned", False, 10, "USD", True, "RETURNED"),
    ]
    with pytest.raises(InputError, match="cut short"):
        results(data[:-2])


def test_every_member_of_an_archive_is_read_by_its_content():
    members = {
        "1.xml": '<?xml version="1.0"?>' + report("ACSC"),
        "2.xml": statement(entry("DBIT", details(OURS))),
        "3": ach_file(("a", 1, "R03")),
        "4.xlsx": as_workbook(a=[("payout_id", "status"), ("b", "paid")]),
        "5.csv": "",
        "__MACOSX/._1.xml": "\0",
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    found = results(packed.getvalue()).lines
    assert [line.reference for line in found] == ["F-1", OURS, "a", "b"]
    assert found[2].place == "results/3, line 4"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("return-WEB.ach", [("MjMxNDAwMjAtOGQ", "pending"), ("NmRjZTJmMzItMGN", "returned")]),
        ("cor-example.ach", [("location #23", "notice")]),
        ("camt_053_uk_v2_1.xml", [("00384068", "returned")]),
        (
            "pain_002_transaction_rejected.xml",
            [
                (reference, "pending")
                for reference in (
                    "sanity-10-1-12-1-21",
                    "example01234567",
                    "example012345678",
                    "missing2",
                )
            ],
        ),
    ],
)
def test_banks_own_samples(name, expected):
    assert [line[:2] for line in lines(public_file(f"results/{name}").read_bytes())] == expected


@pytest.mark.parametrize(
    ("word", "status", "is_bounce"),
    [
        ("Cleared", "paid", True),
        ("Deferred", "returned", False),
        ("Deferred (Internal)", "returned", False),
        ("Rejected", "returned", True),
        ("Pending funds", "pending", True),
        ("Risk review", "pending", True),
    ],
)
def test_tipaltis_statuses(word, status, is_bounce):
    (line,) = results(f"Ref code,Payment status\na,{word}\n").lines
    assert (line.status, line.is_bounce) == (status, is_bounce)


WISE = (
    "ID,Status,Direction,Source fee amount,Source amount (after fees),Source currency,"
    "Target amount (after fees),Target currency,Reference\n"
    "TRANSFER-2,REFUNDED,OUT,0.40,33.1,USD,30.0,EUR,b\n"
    "TRANSFER-1,COMPLETED,OUT,0.40,33.1,USD,30.0,EUR,a\n"
)


def test_wises_history():
    assert [(*line[1:3], *line[4:6], line.transaction) for line in results(WISE).lines] == [
        ("b", "returned", 30, "EUR", "id:TRANSFER-2"),
        ("a", "paid", 30, "EUR", "id:TRANSFER-1"),
    ]


@pytest.mark.parametrize(
    ("header", "cell"), [("ID", "7"), ("Transaction ID", "1.2E+17"), ("Transaction ID", "n/a")]
)
def test_a_row_number_or_a_lost_id_names_no_transaction(header, cell):
    assert results(f"{header},payout_id,status\n{cell},a,paid\n").lines[0].transaction == ""


@pytest.mark.parametrize(
    ("header", "out", "back", "status"),
    [
        ("Type,Balance Impact", "Mass Pay Payment,Debit", "Mass Pay Reversal,Credit", "returned"),
        ("Type", "Payment", "Refund", "incoming"),
        ("Direction", "OUT", "IN", "incoming"),
        ("Direction", "credit", "credit", "paid"),
        ("Gross", "-12.00", "12.00", "incoming"),
    ],
)
def test_completed_money_that_came_in_is_no_payment(header, out, back, status):
    data = f"Custom Number,Status,{header}\na,Completed,{out}\na,Completed,{back}\n"
    assert lines(data) == [("a", "paid", False), ("a", status, False)]


def test_among_other_business_a_row_without_an_id_or_a_known_status_is_kept():
    source = Source("results", b"Reference,Status\n,Completed\nrent,Approved\na,Completed\n")
    found = read_results(source, TableFormat(), is_mixed=True).lines
    assert [(line.reference, bool(line.fault)) for line in found] == [
        ("", False),
        ("rent", True),
        ("a", False),
    ]


def test_ach_batches_without_their_files_header():
    records = ach_file(("a", 1050, "R03")).splitlines(keepends=True)
    records[1] = records[1][:69] + "260421" + records[1][75:]
    found = results("".join(records[1:5]))
    assert [line[1:3] for line in found.lines] == [("a", "returned")]
    assert "no ACH file header" in found.warnings[0]
    for part in records[1:4], records[2:4]:
        with pytest.raises(InputError, match="ACH file"):
            results("".join(part))


@pytest.mark.parametrize(
    ("pages", "warning"),
    [
        ([{"items": ITEMS, "total_pages": 2}] * 2, "has only 1 of the 2 pages"),
        ([{"items": ITEMS, "total_items": 3}], "has only 2 of the 3 items"),
        ([{"items": [item], "total_pages": 2, "total_items": 2} for item in ITEMS], ""),
        ([{"batch_header": {"batch_status": "DENIED"}}], "was denied"),
        ([{}], "lists no items"),
    ],
)
def test_what_paypals_json_leaves_out_is_pointed_out(pages, warning):
    found = results("".join(json.dumps({"batch_header": {}} | page) for page in pages))
    assert [warning in text for text in found.warnings] == [True] * bool(warning)


FILE = "260306-DALJINKV-1"


@pytest.mark.parametrize(
    ("side", "count", "transfers", "expected"),
    [
        ("DBIT", "2", [], [(FILE, "paid", True)]),
        ("DBIT", "2", [details(OURS)], [(FILE, "paid", True), (OURS, "paid", False)]),
        ("DBIT", "1", [details(OURS)], [(OURS, "paid", False)]),
        ("CRDT", "2", [], []),
    ],
)
def test_a_batch_booking_names_its_payment_file(side, count, transfers, expected):
    batch = tag("Btch", tag("PmtInfId", FILE) + tag("NbOfTxs", count))
    assert lines(statement(entry(side, batch, *transfers))) == expected
