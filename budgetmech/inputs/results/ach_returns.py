"""A NACHA file of returns and corrections: each entry, and the addenda record that says why.

The records also hold names and corrected account numbers, so no message quotes one.
"""

import re
from decimal import Decimal

from budgetmech.errors import InputError
from budgetmech.inputs.results.statuses import ResultLine, Results, StatusMeaning, verdict_of_code

_RECORD_LENGTH = 94
_FILE_HEADER = re.compile(rb"\s*1[0-9]{2}[ 0-9][0-9]{9}.{10}[0-9]{6}[ 0-9]{4}.094")
# A batch's header, or an entry and its addenda, where a bank or a person has left the rest out.
_PART = re.compile(
    rb"\s*(52(00|20|25).{46}[A-Z]{3}.{16}[0-9]{6}|6[0-9]{11}.{17}[0-9]{10}.{55}\s*79)"
)
_RETURN, _CORRECTION = "799", "798"
_PADDING = "9" * _RECORD_LENGTH


def is_nacha(text: bytes) -> bool:
    """Recognise a NACHA file by its first record."""
    return bool(_FILE_HEADER.match(text) or _PART.match(text))


def read_ach_returns(name: str, text: str) -> Results:
    """Return a line for each return and correction. Several files may be joined."""
    records = _records(name, text)
    lines, warnings = [], _check_whole(name, records)
    entry, is_international = "", False
    for place, record in records:
        if record.startswith("5"):
            entry, is_international = "", record[50:53] == "IAT"
        elif record.startswith("6"):
            entry = record
        elif record.startswith((_RETURN, _CORRECTION)):
            line = _line(place, entry, record, is_international)
            # Transaction codes that end in 5 to 9 are debits, such as the reversal of a credit.
            if line.status == "returned" and entry[2] >= "5":
                warnings.append(
                    f"{place}: this returns a debit, and payouts are credits. Took it as pending."
                )
                line = StatusMeaning("pending", code=line.code).line(place, line.reference)
            lines.append(line)
    if entry and not lines:
        raise InputError(
            f"{name} is a NACHA file of payments, and has no returns or corrections. "
            "Give the file that the bank sent back."
        )
    return Results(lines, tuple(warnings))


def _records(name: str, text: str) -> list[tuple[str, str]]:
    """Return each record with its place. Some banks trim spaces, and some write no line breaks."""
    lines = re.split(r"\r\n?|\n", text.rstrip("\x1a\r\n "))
    if len(lines) == 1:
        starts = range(0, len(lines[0]), _RECORD_LENGTH)
        unit, lines = "record", [lines[0][start : start + _RECORD_LENGTH] for start in starts]
    else:
        unit = "line"
    return [
        (f"{name}, {unit} {number}", line.ljust(_RECORD_LENGTH))
        for number, line in enumerate(lines, 1)
        if line.strip() and not _PADDING.startswith(line.strip())
    ]


def _check_whole(name: str, records: list[tuple[str, str]]) -> list[str]:
    """Check that no return is lost, by the counts in the control records. Return any warning."""
    first = records[0][1][0]
    if first == "6":
        raise InputError(f"{name} is a part of an ACH file, without headers. Give the whole file.")
    is_file = first == "1"
    control, counted, digits = ("9", slice(13, 21), 8) if is_file else ("8", slice(4, 10), 6)
    count = 0
    for place, record in records:
        count += record[0] in "67"
        is_control = record[0] == control
        if record[0] not in "156789" or (is_control and record[counted] != f"{count:0{digits}}"):
            raise InputError(f"{place}: records are missing or damaged. Download the file again.")
        if is_control:
            count = 0
    if count or records[-1][1][0] not in (control, "9"):
        raise InputError(
            f"{name} is cut short: this ACH file has no control record. Download it again."
        )
    return [] if is_file else [f"{name} has no ACH file header, so whole batches may be missing."]


def _line(place: str, entry: str, addenda: str, is_international: bool) -> ResultLine:
    code, cents = addenda[3:6], entry[29:39]
    if not re.fullmatch(r"[0-9]{10}", cents):
        raise InputError(f"{place}: the entry before it is damaged. Download the file again.")
    verdict = verdict_of_code(code)
    if verdict is None:
        raise InputError(
            f"{place}: the code {code!r} is not known. Ask the bank what became of the money, and "
            "give a table with payout_id and status."
        )
    # Others' entries may have no id, and an international one has an account number in its place.
    reference = "" if is_international else entry[39:54].strip()
    reference = reference or f"trace number {addenda[6:21]}"
    return verdict.line(place, reference, Decimal(cents).scaleb(-2), "USD")
