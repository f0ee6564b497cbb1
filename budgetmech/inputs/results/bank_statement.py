"""A bank's statement or notification: ISO 20022 `camt.052`, `camt.053` or `camt.054`.

A booked debit confirms a transfer, and a credit that is marked as a return takes it back. Most of
a statement is other business, so a debit counts only if its id has the shape of a payout id, or
of the id of a payment file that the bank has booked in one sum.
"""

import re
from collections.abc import Iterator
from decimal import Decimal

from budgetmech.errors import InputError
from budgetmech.inputs.results.iso_xml import Element, amount_at, find, id_at, text_at
from budgetmech.inputs.results.statuses import (
    ISO_NO_FUNDS,
    ResultLine,
    Results,
    StatusMeaning,
    speaks_of_duplicate,
)

_MESSAGES = ("{*}BkToCstmrAcctRpt", "{*}BkToCstmrStmt", "{*}BkToCstmrDbtCdtNtfctn")
_PAYOUT_ID = re.compile(r"[0-9]{8}-[0-9A-Za-z]{16,}")
_FILE_ID = re.compile(r"[0-9]{6}-[A-Z2-7]{8}-[0-9]+")
# The bank transaction codes of a returned credit transfer, and of a returned ACH entry.
_RETURN_CODES = ("RRTN", "ARET")


def read_bank_statement(name: str, root: Element) -> Results | None:
    """Return the debits and returns of transfers, or None for another kind of XML."""
    messages = list(root.iter(*_MESSAGES))
    if not messages:
        return None
    lines, warnings = list[ResultLine](), []
    for message, entry in ((found, entry) for found in messages for entry in found.iter("{*}Ntry")):
        booking = id_at(entry, "AcctSvcrRef")
        booking = booking and f"{message.tag.rpartition('}')[2]}:{booking}"
        lines += _batch_debits(f"{name}, line {entry.sourceline}", entry, booking)
        transfers = list(entry.iter("{*}TxDtls")) or [entry]
        for transfer in transfers:
            place = f"{name}, line {transfer.sourceline}"
            reference = id_at(transfer, "Refs/EndToEndId")
            verdict = _verdict(place, entry, transfer)
            if verdict and verdict.status == "returned" and not reference:
                warnings.append(
                    f"{place}: money came back without an EndToEndId. If it is a payout, give a "
                    "table with its payout_id and the status returned."
                )
            elif verdict is None and _PAYOUT_ID.fullmatch(reference):
                warnings.append(
                    f"{place}: money came in under {reference}, and is not marked as a return. "
                    "Give a table with that payout_id, and the status returned or recovered."
                )
            elif verdict and (verdict.status == "returned" or _PAYOUT_ID.fullmatch(reference)):
                amount = _amount(place, transfer, entry, is_alone=len(transfers) == 1)
                transaction = booking if verdict.status == "paid" else ""
                lines.append(verdict.line(place, reference, *amount, transaction=transaction))
    return Results(_without_undone_debits(lines), tuple(warnings))


def _batch_debits(place: str, entry: Element, booking: str) -> Iterator[ResultLine]:
    """Yield a line for each payment file that an entry debits without listing all its transfers."""
    groups = entry.findall("{*}NtryDtls")
    for group in groups:
        paths = ("Btch/PmtInfId", "Btch/MsgId", "TxDtls/Refs/PmtInfId", "TxDtls/Refs/MsgId")
        file = next(filter(_FILE_ID.fullmatch, (text_at(group, path) for path in paths)), "")
        listed = sum(bool(id_at(row, "Refs/EndToEndId")) for row in group.iter("{*}TxDtls"))
        is_listed = listed and text_at(group, "Btch/NbOfTxs") in ("", str(listed))
        if file and not is_listed and _verdict(place, entry, entry) == StatusMeaning("paid"):
            amount = amount_at(place, group, "Btch/TtlAmt")
            if amount[0] is None and len(groups) == 1:
                amount = amount_at(place, entry, "AmtDtls/InstdAmt/Amt", "Amt")
            yield ResultLine(place, file, "paid", True, *amount, transaction=booking)


def _verdict(place: str, entry: Element, transfer: Element) -> StatusMeaning | None:
    """Return None for money that came in, and is not a return."""
    side = text_at(transfer, "CdtDbtInd") or text_at(entry, "CdtDbtInd")
    if side not in ("CRDT", "DBIT"):
        raise InputError(f"{place}: CdtDbtInd is neither CRDT nor DBIT. Download the file again.")
    is_credit = side == "CRDT"
    details = find(transfer, "RtrInf")
    is_return = details is not None or any(
        text_at(level, "BkTxCd/Domn/Fmly/SubFmlyCd") in _RETURN_CODES for level in (transfer, entry)
    )
    is_reversal = text_at(entry, "RvslInd") in ("true", "1")
    if is_credit and not (is_return or is_reversal):
        return None
    state = text_at(entry, "Sts/Cd") or text_at(entry, "Sts/Prtry") or text_at(entry, "Sts")
    if state not in ("BOOK", ""):
        return StatusMeaning("pending")
    code = text_at(transfer, "RtrInf/Rsn/Cd")[:4]
    if not is_credit:
        # A debit that undoes a credit takes returned money away again.
        return (
            StatusMeaning("dishonoured", False, code)
            if is_return or is_reversal
            else StatusMeaning("paid")
        )
    if details is not None and any(map(speaks_of_duplicate, details.itertext())):
        return StatusMeaning("pending", False, code, is_duplicate=True)
    return StatusMeaning("returned", is_return and code != ISO_NO_FUNDS, code)


def _amount(
    place: str, transfer: Element, entry: Element, *, is_alone: bool
) -> tuple[Decimal | None, str | None]:
    """Prefer what was instructed. What was booked may include charges, or have been converted."""
    instructed = amount_at(place, transfer, "AmtDtls/InstdAmt/Amt")
    changes = list((entry if is_alone else transfer).iter("{*}Chrgs", "{*}CcyXchg"))
    if instructed[0] is not None or changes:
        return instructed
    booked = amount_at(place, transfer, "AmtDtls/TxAmt/Amt", "Amt")
    # An entry may book a whole batch, and detail only one of its transfers.
    if booked[0] is None and is_alone and text_at(entry, "NtryDtls/Btch/NbOfTxs") in ("", "1"):
        return amount_at(place, entry, "Amt")
    return booked


def _without_undone_debits(lines: list[ResultLine]) -> list[ResultLine]:
    """A statement repeats the debit of a payment that bounced, and that contradicts nothing."""
    bounced = {line.reference for line in lines if line.status == "returned" and line.is_bounce}
    return [line for line in lines if line.status != "paid" or line.reference not in bounced]
