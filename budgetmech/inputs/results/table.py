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
from budgetmech.inputs.results.statuses import UNKNOWN_STATUS, Results, verdict_of
from budgetmech.reading.files import read_side_table
from budgetmech.reading.headers import TableSpec, plain
from budgetmech.reading.options import Source, TableFormat
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.currency_signs import currencies_of, split_header
from budgetmech.reading.values.names import read_names
from budgetmech.reading.values.number_grammar import read_spelling

RESULT_COLUMNS = ("payout_id", "status", "return_code", "amount", "currency")

# What providers call the columns, the likeliest first. PayPal's "Payout Item ID" is its own id.
_PROVIDERS_NAMES = {
    "payout_id": (
        "senderitemid customerid uniqueidentifier uniqueid referenceid refid "
        "endtoendid individualid individualidentificationnumber",
        "refcode",
        "paymentreference",
        "originaltracenumber originalentrytracenumber originaltrace",
        "tracenumber achtracenumber",
    ),
    "status": ("transactionstatus payoutstatus", "paymentstatus"),
    "return_code": ("returnreasoncode", "reasoncode", "changecode", "returnreason"),
    "amount": ("amount", "payoutamount", "paymentamount", "amountsubmitted"),
    "currency": ("currencycode",),
    "fee": ("fee", "fees", "feeamount"),
    "total": ("total", "totalamount", "net", "netamount"),
}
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
        for known in _PROVIDERS_NAMES[key]:
            wanted = set(known.split()) - mapped
            found = found or [at for at, name in enumerate(names) if name in wanted]
        return found[:1] if key in ("fee", "total") else found


def read_table(source: Source, table_format: TableFormat) -> Results:
    """Return a line for each row. Raise InputError for any row that cannot be used."""
    spec = _ResultsSpec(
        table_format,
        ("payout_id",),
        optional=("amount", "currency", "fee", "total"),
        one_of=("status", "return_code"),
    )
    cells = read_side_table(source, spec)
    rejections = Rejections.of(cells)
    references = read_names(cells, "payout_id", rejections).to_pylist()
    words, codes = _column(cells, "status"), _column(cells, "return_code")
    verdicts = list(map(cache(verdict_of), words, codes))
    amounts = _Amounts(cells, table_format)
    lines, faults = [], {}
    for row, verdict in enumerate(verdicts):
        try:
            if verdict is None:
                raise InputError(_status_fault(words[row], codes[row]))
            amount = amounts.of(row, verdict.status)
            lines.append(verdict.line(cells.place(row), references[row].strip(), *amount))
        except InputError as error:
            faults[row] = str(error)
    rejections.add_each(np.array(list(faults), np.int64), strings.text_array(list(faults.values())))
    rejections.raise_any(cells)
    return Results(lines, (*cells.warnings, *amounts.warnings()))


def _column(cells: Cells, key: str) -> list[str]:
    if key not in cells.columns:
        return [""] * len(cells)
    return [cell.strip() for cell in cells.text(key).to_pylist()]


def _status_fault(word: str, code: str) -> str:
    if word and verdict_of(word) is None:
        return f"status {word[:40]!r} {UNKNOWN_STATUS}"
    return f"return code {code[:40]!r} is not known" if code else "status is empty"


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
        signs = [currencies_of(each) for each in (*_CURRENCY_SIGN.findall(text), sign) if each]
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
