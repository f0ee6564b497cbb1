"""Results as a table: an id and a status or return code, and perhaps an amount."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cache

import iso4217
import numpy as np

from budgetmech.columns import strings
from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.results.statuses import (
    UNKNOWN_STATUS,
    ResultLine,
    Results,
    StatusMeaning,
    verdict_of,
)
from budgetmech.reading.files import read_side_table
from budgetmech.reading.headers import TableSpec, plain
from budgetmech.reading.options import Source, TableFormat
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.currency_signs import currencies_of, split_header
from budgetmech.reading.values.names import name_nobody, read_names
from budgetmech.reading.values.number_grammar import read_spelling

RESULT_COLUMNS = ("payout_id", "status", "return_code", "amount", "currency", "transaction_id")

_WISE = "targetamountafterfees"
# What providers call the columns, the likeliest first. PayPal's "Payout Item ID" is its own id.
_PROVIDERS_NAMES = {
    "payout_id": (
        "senderitemid customerid uniqueidentifier uniqueid referenceid refid "
        "endtoendid individualid individualidentificationnumber",
        "refcode",
        "paymentreference",
        "originaltracenumber originalentrytracenumber originaltrace",
        "tracenumber achtracenumber",
        "customnumber",
        "reference",
    ),
    "status": ("transactionstatus payoutstatus", "paymentstatus"),
    "return_code": ("returnreasoncode", "reasoncode", "changecode", "returnreason"),
    "amount": ("amount", "payoutamount", "paymentamount", "amountsubmitted", "gross", _WISE),
    "currency": ("currencycode", "targetcurrency"),
    "fee": ("fee", "fees", "feeamount"),
    "total": ("total", "totalamount", "net", "netamount"),
    "transaction_id": ("txnid", "transferid"),
    "direction": (),
    "balance_impact": (),
    "type": ("transactiontype",),
}
# The first of several columns of these names will do.
_HINTS = ("fee", "total", "transaction_id", "direction", "balance_impact", "type")
# Under `Direction`, some banks call a payment to the payee a credit.
_MONEY_IN = {"direction": ("in", "incoming", "inbound"), "balance_impact": ("credit",)}
_MINUS = re.compile(r"(?<![0-9][eE])[-(\u2212\u2013]")
_TIPALTI_NAMES = frozenset({"refcode", "idap"})
_TAKES_BACK = re.compile(r"revers|refund|return|chargeback", re.IGNORECASE)
# Only a person writes these, and means the amount as it stands.
_OWN_STATUSES = ("recovered", "paid-by-hand", "written-off")
_CURRENCY_SIGN = re.compile(r"(?![eE][+-]?[0-9])[^\s\d.,+\-()'\u2212\u2013\u2019]+")
# Beyond these decimals is only the noise of a spreadsheet's floats.
_DECIMALS = 6


class _ResultsSpec(TableSpec):
    def candidates(self, key: str, header: Sequence[str]) -> list[int]:
        found = super().candidates(key, header)
        if key in self.format.columns:
            return found
        mapped = self.mapped_names()
        names = [plain(split_header(name)[0]) for name in header]
        # Only in Wise's history is a bare `ID` known to name the transfer.
        own_id = ("id",) if key == "transaction_id" and _WISE in names else ()
        for known in (*_PROVIDERS_NAMES[key], *own_id):
            wanted = set(known.split()) - mapped
            found = found or [at for at, name in enumerate(names) if name in wanted]
        return found[:1] if key in _HINTS else found


def read_table(source: Source, table_format: TableFormat, is_mixed: bool) -> Results:
    """Return a line for each row. Raise InputError for a row that cannot be used.

    In a table that `is_mixed` with other business, such a row gives a line with a `fault`.
    """
    spec = _ResultsSpec(
        table_format,
        ("payout_id",),
        optional=("amount", "currency", *_HINTS),
        one_of=("status", "return_code"),
    )
    cells = read_side_table(source, spec)
    rejections = Rejections.of(cells)
    references = [name.strip() for name in _references(cells, rejections, is_mixed)]
    words, codes = _column(cells, "status"), _column(cells, "return_code")
    verdicts = list(map(cache(verdict_of), words, codes))
    amounts = _Amounts(cells, table_format)
    transfers = _Transfers(cells, references)
    lines, faults = [], {}
    for row, verdict in enumerate(verdicts):
        try:
            if verdict is None:
                raise InputError(_status_fault(words[row], codes[row]))
            meaning, transaction = transfers.read(row, verdict)
            amount = amounts.of(row, meaning.status)
            line = meaning.line(cells.place(row), references[row], *amount, transaction=transaction)
        except InputError as error:
            line = ResultLine(cells.place(row), references[row], "pending", fault=str(error))
        lines.append(line)
        if line.fault and not is_mixed:
            faults[row] = line.fault
    rejections.add_each(np.array(list(faults), np.int64), strings.text_array(list(faults.values())))
    rejections.raise_any(cells)
    return Results(lines, (*cells.warnings, *amounts.warnings()))


def _references(cells: Cells, rejections: Rejections, is_mixed: bool) -> list[str]:
    """Return each row's id. Other business, such as a top-up, may have none."""
    faulty = Rejections(len(cells))
    names = read_names(cells, "payout_id", faulty).to_pylist()
    rows, reasons = faulty.listed()
    counted_rows = np.flatnonzero([not is_mixed or names[row].strip() != "" for row in rows])
    rejections.add_each(rows[counted_rows], strings.take(reasons, counted_rows))
    return names


def _column(cells: Cells, key: str) -> list[str]:
    if key not in cells.columns:
        return [""] * len(cells)
    return [cell.strip() for cell in cells.text(key).to_pylist()]


def _status_fault(word: str, code: str) -> str:
    if word and verdict_of(word) is None:
        return f"status {word[:40]!r} {UNKNOWN_STATUS}"
    return f"return code {code[:40]!r} is not known" if code else "status is empty"


class _Transfers:
    """Reads which transfer a row is about, and which way its money went."""

    def __init__(self, cells: Cells, references: Sequence[str]) -> None:
        ids = _column(cells, "transaction_id")
        kind = plain(cells.headers.get("transaction_id", ""))
        self._ids = [
            "" if is_lost or not any(map(str.isdigit, id_)) else f"{kind}:{id_}"
            for id_, is_lost in zip(ids, name_nobody(strings.text_array(ids)), strict=True)
        ]
        self._types = _column(cells, "type")
        self._came_in = {
            row
            for key, words in _MONEY_IN.items()
            for row, word in enumerate(_column(cells, key))
            if word.lower() in words
        }
        amounts = list(zip(references, _column(cells, "amount"), strict=True))
        debited = {reference for reference, text in amounts if _MINUS.search(text)}
        # Beside a negative amount for the same payment, a positive one goes the other way.
        self._opposed = [
            reference in debited and bool(text) and not _MINUS.search(text)
            for reference, text in amounts
        ]
        self._is_tipalti = not _TIPALTI_NAMES.isdisjoint(map(plain, cells.header))

    def read(self, row: int, meaning: StatusMeaning) -> tuple[StatusMeaning, str]:
        """Return what a row's status means, and its transaction unless that is money coming in."""
        takes_back, came_in = _TAKES_BACK.search(self._types[row]), row in self._came_in
        if meaning.status == "paid" and came_in and takes_back:
            return StatusMeaning("returned", code=self._types[row][:40]), ""
        is_back = came_in or takes_back or self._opposed[row]
        if (meaning.status == "paid" and is_back) or (
            meaning.status == "returned" and came_in and not takes_back
        ):
            return StatusMeaning("incoming"), ""
        if self._is_tipalti and plain(meaning.code) == "rejected":
            # Tipalti says paid once the money has left, and rejected when it bounces.
            meaning = meaning._replace(is_bounce=True)
        return meaning, "" if is_back else self._ids[row]


class _Amounts:
    """Reads what each row says was paid, without a sign and without the provider's fee."""

    def __init__(self, cells: Cells, table_format: TableFormat) -> None:
        self._cells, self._format = cells, table_format
        keys = ("amount", "currency", "fee", "total")
        self._rows = list(zip(*(_column(cells, key) for key in keys), strict=True))
        self._header_sign = split_header(cells.headers.get("amount", ""))[1]
        self._unchecked: list[int] = []
        self._money = cache(self._read_money)

    def of(self, row: int, status: str) -> tuple[Decimal | None, str | None]:
        text, sign, fee_text, total_text = self._rows[row]
        if not text or status in ("pending", "notice"):
            return None, None
        sign = sign or self._header_sign
        amount, currency = self._money(text, sign)
        if not fee_text or status in _OWN_STATUSES or "amount" in self._format.columns:
            return amount, currency
        try:
            if not (fee := self._money(fee_text, sign)[0]):
                return amount, currency
            # Of two amounts that differ by the fee, the payee got the smaller.
            if abs((total := self._money(total_text, sign)[0]) - amount) == fee:
                return min(amount, total), currency
        except InputError:
            pass
        self._unchecked.append(row)
        return None, None

    def warnings(self) -> list[str]:
        return [
            f"{self._cells.place(row)}: the amount may include the fee, so the amounts of "
            f"{counted(len(self._unchecked), 'line')} were not checked. If it is what the payee "
            f"got, add --column amount={self._cells.headers['amount']!r}."
            for row in self._unchecked[:1]
        ]

    def _read_money(self, text: str, sign: str) -> tuple[Decimal, str | None]:
        """Read a cell such as `-$10,00 USD`. The currency is None unless the signs leave one."""
        if sign and not currencies_of(sign):
            raise InputError(f"currency {sign[:40]!r} is not known")
        signs = [
            currencies_of(symbol) for symbol in (*_CURRENCY_SIGN.findall(text), sign) if symbol
        ]
        spelling = read_spelling(_CURRENCY_SIGN.sub("", text[:100]), None)
        if spelling.fault or not all(signs):
            raise InputError(f"amount {text[:40]!r} is not a number")
        codes = frozenset.intersection(*signs) if signs else frozenset()
        if signs and not codes:
            raise InputError(f"amount {text[:40]!r} is not in the row's currency")
        power = spelling.power
        if spelling.doubtful:
            power += 3 if self._separates_thousands(text, spelling.mark, codes) else 0
        amount = Decimal(f"{spelling.digits}e{power}")
        if amount.adjusted() > 18:
            raise InputError(f"amount {text[:40]!r} is too large")
        if power < -_DECIMALS:
            amount = round(amount, _DECIMALS)
        return amount, min(codes) if len(codes) == 1 else None

    def _separates_thousands(self, text: str, mark: str, codes: frozenset[str]) -> bool:
        """Decide on the mark in a number like `1,234`."""
        if self._format.decimal_mark:
            return mark != self._format.decimal_mark
        decimals = {iso4217.Currency(code).exponent for code in codes}
        if decimals == {0}:
            return True
        is_bare = text.replace(".", "").isdecimal()
        if mark == "." and (decimals == {3} or (is_bare and self._cells.point_is_usual)):
            return False
        raise InputError(
            f"amount {text[:40]!r} may have thousands or decimals; write it without a separator "
            "for thousands"
        )
