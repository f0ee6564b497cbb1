"""What a provider's word or code says of a payment.

A returned payment can be sent again, so a word means `returned` only if the money can no longer
reach the payee. Any doubt makes it `pending`.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from budgetmech.errors import InputError
from budgetmech.reading.headers import plain

Status = Literal[
    "paid",
    "returned",
    "recovered",
    "paid-by-hand",
    "written-off",
    "undone",
    "dishonoured",
    "incoming",
    "notice",
    "pending",
]


class ResultLine(NamedTuple):
    """What a provider says of one payment, at a `place` in its file.

    With `whole_file`, the reference is a payment file's message id. The status then holds for each
    payment of that file that has no line of its own. `amount` is in major units. A return
    `is_bounce` if its reason is the payee's account, or the provider's own word for money that came
    back: only such a return may follow a confirmation. `dishonoured` contests a return, and a
    `notice` asks the payer to change the payee's details. `code` is the provider's, for messages.

    A rejection that `is_duplicate` is pending: it refuses a second upload, and the first may have
    been paid. `incoming` is money that came in under the id, and is not clearly its return.

    `transaction` is the provider's own id of the transfer, as `kind:id`. Only ids of one kind can
    be compared. A line with a `fault` could not be read, which matters only if its id is ours.
    """

    place: str
    reference: str
    status: Status
    whole_file: bool = False
    amount: Decimal | None = None
    currency: str | None = None
    is_bounce: bool = True
    code: str = ""
    is_duplicate: bool = False
    transaction: str = ""
    fault: str = ""


@dataclass(frozen=True)
class Results:
    """One file's result lines, in its order. One reference may have several."""

    lines: list[ResultLine]
    warnings: tuple[str, ...] = ()


class StatusMeaning(NamedTuple):
    """The part of a `ResultLine` that a status word or a reason code decides."""

    status: Status
    is_bounce: bool = True
    code: str = ""
    is_duplicate: bool = False

    def line(
        self,
        place: str,
        reference: str,
        amount: Decimal | None = None,
        currency: str | None = None,
        *,
        whole_file: bool = False,
        transaction: str = "",
    ) -> ResultLine:
        """Say this of one payment. A line that settles nothing carries no amount."""
        if amount is None or self.status in ("pending", "notice"):
            amount = currency = None
        return ResultLine(
            place, reference, self.status, whole_file, amount, currency, *self[1:], transaction
        )


_WORDS = {
    StatusMeaning("paid"): "paid success completed claimed cleared",
    StatusMeaning("returned"): "returned refunded reversed",
    # No money left, and people then upload the same file again.
    # Tipalti never tries a deferred payment again.
    StatusMeaning("returned", is_bounce=False): (
        "failed denied canceled cancelled rejected deferred deferredinternal"
    ),
    StatusMeaning("recovered"): "recovered",
    StatusMeaning("paid-by-hand"): "paidbyhand",
    StatusMeaning("written-off"): "writtenoff",
    StatusMeaning("dishonoured"): "dishonoured dishonored",
    # PayPal does not say where the money of a blocked payout ends up.
    StatusMeaning("pending"): (
        "pending processing new unclaimed onhold held blocked submitted scheduled "
        "pendingfunds pendingpayerfunds riskreview fraudreview"
    ),
}
# ISO 20022's ExternalPaymentTransactionStatus1Code, edition 2Q2026, and PART for a group.
_ISO_STATUSES = {
    StatusMeaning("paid"): "ACSC ACCC CPUC",
    StatusMeaning("returned", is_bounce=False): "RJCT CANC",
    StatusMeaning("pending"): (
        "RCVD ACTC ACCP ACFC ACFW ACIS ACPD ACSP ACWC ACWP PATC PART PDNG PRES BLCK "
        "RCVC RVCM RVMC RVNA RVNC RVNM"  # The check of a payee's name, before any transfer.
    ),
}
_STATUSES = {
    word.lower(): verdict
    for table in (_WORDS, _ISO_STATUSES)
    for verdict, words in table.items()
    for word in words.split()
}

# ISO 20022's reasons: the payee's account is wrong, closed or blocked, or its bank is out of reach.
ISO_PAYEE_REASONS = frozenset(
    {"AC01", "AC03", "AC04", "AC06", "AC07", "AC14", "AG01", "BE01", "BE04", "CNOR", "MD07", "RC01"}
)
ISO_NO_FUNDS = "AM04"
_ISO_DUPLICATE_REASONS = {"AM05", "DUPL", "DU01", "DU02", "DU03", "DU04", "DU05", "RF01"}
# The other reasons that SEPA gives for a credit transfer.
_ISO_OTHER_REASONS = {
    *(ISO_NO_FUNDS, "AG02", "DNOR", "ED05", "ERIN", "FF01", "FOCR", "MS02", "MS03"),
    *("RR01", "RR02", "RR03", "RR04", "TM01"),
}
_DUPLICATE_IN_WORDS = re.compile(
    r"duplic|duplik|doppel|doublon|dubbel|not unique"
    r"|already.{0,12}(exist|used|sent|received|submitted|processed|executed|paid)"
    r"|bereits.{0,12}(vorhanden|verwendet|eingereicht|verarbeitet|ausgef)|existe d[eé]j[aà]",
    re.IGNORECASE,
)

# The account is closed, unknown, frozen or takes no such credit, or its holder or bank is gone.
_ACH_PAYEE_REASONS = {2, 3, 4, 12, 13, 14, 15, 16, 17, 20, 23, 28, 34}
_ACH_SECOND_COPY = 24
# R61 to R70 dishonour a return, and R71 to R77 contest that.
_ACH_DISHONOURED = range(61, 78)
_ACH_CORRECTIONS = {
    1: "account number",
    2: "routing number",
    3: "routing number and account number",
    4: "name",
    5: "account type",
    6: "account number and account type",
    7: "routing number, account number and account type",
    9: "individual id",
    10: "payer's name (nacha.name)",
    11: "payer's id (nacha.company_id)",
    12: "payer's name and id (nacha.name and nacha.company_id)",
}
_ACH_CODE = re.compile(r"[RC][0-9]{2}")

UNKNOWN_STATUS = (
    "is not known; write paid, returned, recovered, paid-by-hand, written-off or pending"
)


def verdict_of_word(word: str) -> StatusMeaning | None:
    """Ignore case, spaces and punctuation. Return None for a word that is not known."""
    verdict = _STATUSES.get(plain(word))
    if verdict and verdict.status in ("returned", "dishonoured"):
        return verdict._replace(code=word.strip())
    return verdict


def verdict_of_code(code: str) -> StatusMeaning | None:
    """Read an ACH return or change code, or an ISO 20022 reason. Return None for any other."""
    if code in _ISO_DUPLICATE_REASONS:
        return StatusMeaning("pending", False, code, is_duplicate=True)
    if code in ISO_PAYEE_REASONS or code in _ISO_OTHER_REASONS:
        return StatusMeaning("returned", code in ISO_PAYEE_REASONS, code)
    if not _ACH_CODE.fullmatch(code) or not (number := int(code[1:])):
        return None
    if code.startswith("C"):
        if number in _ACH_CORRECTIONS:
            return StatusMeaning("notice", code=f"{code}: change the {_ACH_CORRECTIONS[number]}")
        is_known = number <= 14 or 61 <= number <= 69
        return (
            StatusMeaning("notice", code=f"{code}: ask the bank what to change")
            if is_known
            else None
        )
    if number == _ACH_SECOND_COPY:
        return StatusMeaning("pending", False, code)
    if number in _ACH_DISHONOURED:
        return StatusMeaning("dishonoured", False, code)
    return StatusMeaning("returned", number in _ACH_PAYEE_REASONS, code) if number <= 90 else None


def verdict_of(status: str, reason: str = "") -> StatusMeaning | None:
    """Read a status and its reason, either of which may be empty or like `R03 - No Account`.

    Where they differ, the more cautious one counts. Return None if the status is not known.
    """
    pieces = re.split(r"(?i)(?<![a-z0-9])([RC][0-9]{2}|[A-Z]{2}[0-9]{2})(?![a-z0-9])", status)
    word = pieces[0] if any(map(str.isalnum, pieces[0])) else ""
    codes = [*pieces[1::2], *re.findall(r"[A-Za-z0-9]+", reason)]
    verdicts = [verdict_of_word(word)] if word else []
    for at, code in enumerate(map(str.upper, codes)):
        # Providers have reasons of their own, which leave the status as it is.
        verdict = verdict_of_code(code)
        if verdict or at < len(pieces) // 2 or _ACH_CODE.fullmatch(code):
            verdicts.append(verdict)
    known = [verdict for verdict in verdicts if verdict]
    if not known or len(known) < len(verdicts):
        return None
    verdict = _most_cautious(known)
    if verdict.status == "returned" and speaks_of_duplicate(f"{status} {reason}"):
        return StatusMeaning("pending", False, verdict.code, is_duplicate=True)
    return verdict


def read_status(word: str) -> StatusMeaning:
    """Read a status that a person gives: any that a file may have, or `undone`."""
    meaning = StatusMeaning("undone") if plain(word) == "undone" else verdict_of(word)
    if meaning is None:
        raise InputError(f"The status {word[:40]!r} {UNKNOWN_STATUS}, or undone.")
    return meaning


def speaks_of_duplicate(reason: str) -> bool:
    """Tell whether a reason code or a bank's free text refuses a second copy."""
    return reason.strip() in _ISO_DUPLICATE_REASONS or bool(_DUPLICATE_IN_WORDS.search(reason))


def _most_cautious(verdicts: list[StatusMeaning]) -> StatusMeaning:
    """The codes come last, and say more than a word of the same status."""
    by_status = {verdict.status: verdict for verdict in verdicts}
    for status in ("dishonoured", "notice", "pending"):
        if status in by_status:
            return by_status[status]
    # Paid, and yet with a reason for a return: neither is safe to record.
    return verdicts[-1] if len(by_status) == 1 else StatusMeaning("pending", code=verdicts[-1].code)
