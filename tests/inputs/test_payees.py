import gzip

import pytest

from budgetmech.common.payee import Payee
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.payees import read_payees
from tests.inputs.reading import as_parquet, as_workbook, source

US_HEADER = ("Worker ID", "Routing Number", "Account Number", "Account Type")


def read(data, **payees_format):
    return read_payees(source(data, "payees"), ReadOptions(payees_format=payees_format))


def with_name(name, encoding, header="name"):
    rows = f"worker_id,{header},iban,email\na,{name},DE89,\nb,Payee B,DE89,\nc,{name},,c@x.org\n"
    return rows.encode(encoding)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("王伟", "gbk"),
        ("謟", "gbk"),  # Its bytes read as "Öz".
        ("陳大文", "big5"),
        ("山田 太郎", "shift_jis"),
        ("김민수", "cp949"),
        ("Иван Петров", "cp1251"),
        ("Jiří Dvořák", "cp1250"),
        ("Yılmaz", "cp1254"),  # noqa: RUF001
        ("Jānis", "cp1257"),
        ("Müller", "cp850"),
        ("Müller", "mac_roman"),
        ("Søren", "cp1252"),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_name_that_rests_on_a_guess_reaches_no_bank(name, encoding, pack):
    data = pack(with_name(name, encoding))
    found = read(data)
    assert found.by_worker["a"] == Payee(problem=found.by_worker["a"].problem)
    assert "payees_format.encoding" in found.by_worker["a"].problem
    assert found.by_worker["b"] == Payee(name="Payee B", iban="DE89")
    assert found.by_worker["c"] == Payee(email="c@x.org")
    (warning,) = found.warnings
    assert "garbled 1 row, first on line 2" in warning
    assert warning.isascii()

    told = read(data, encoding=encoding)
    assert (told.by_worker["a"].name, told.warnings, told.inferred) == (name, (), ())


def test_a_name_that_reads_the_same_in_every_latin_page_is_kept():
    found = read(with_name("José Müller", "cp1252", "Empfänger"), columns={"name": "Empfänger"})
    assert found.by_worker["a"].name == "José Müller"
    assert found.warnings == ()
    assert found.inferred == ("payees is not UTF-8, and was read as Windows-1252.",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_unicode_is_no_guess(encoding):
    found = read(with_name("王伟", encoding))
    assert (found.by_worker["a"].name, found.warnings, found.inferred) == ("王伟", (), ())


@pytest.mark.parametrize(
    "data",
    [
        ",".join(US_HEADER) + "\na,021000021,0072,checking\na,021000021,00-72,Checking\n",
        ";".join(US_HEADER) + '\na;="021000021";\'0072;checking\n',
        as_workbook(a=[US_HEADER, ("a", "021000021", "0072", "checking")]),
    ],
    ids=["csv", "guarded", "xlsx"],
)
def test_leading_zeros_survive(data):
    found = read(data)
    assert found.by_worker == {
        "a": Payee(routing_number="021000021", account_number="0072", account_type="checking")
    }
    assert found.columns == ("routing_number", "account_number", "account_type")
    assert found.warnings == ()


@pytest.mark.parametrize(
    "data",
    [
        as_workbook(a=[("worker_id", "account_number"), ("a", 72), ("b", 1.2345678901234567e16)]),
        as_parquet({"worker_id": ["a", "b"], "account_number": [72.0, 1.2345678901234567e16]}),
    ],
    ids=["xlsx", "parquet"],
)
def test_accounts_stored_as_numbers_draw_a_warning_and_lost_digits_are_no_account(data):
    found = read(data)
    assert [payee.account_number for payee in found.by_worker.values()] == ["72", "#ROUNDED"]
    (warning,) = found.warnings
    assert "store the column as text" in warning


def test_warnings_are_returned_and_not_logged(caplog):
    found = read("worker_id,email\n,lost@example.com\n")
    assert found.warnings == (
        "payees, line 2: worker_id is empty. Skipped 1 row without a usable worker_id.",
    )
    assert not caplog.text
