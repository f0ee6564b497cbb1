"""What a provider's word says of a payment.

A returned payment can be sent again, so a word means `returned` only if the money can no longer
reach the payee. Any doubt makes it `pending`.
"""

import re
from decimal import Decimal
from typing import Literal, NamedTuple

from budgetmech.reading.headers import plain

Status = Literal[
    "paid",
    "returned",
    "recovered",
    "paid-by-hand",
    "written-off",
    "dishonoured",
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
    """

    place: str
    reference: str
    status: Status
    whole_file: bool = False
    amount: Decimal | None = None
    currency: str | None = None
    is_bounce: bool = True
    code: str = ""


_WORDS: dict[Status, str] = {
    "paid": "paid success completed claimed",
    "returned": "returned failed denied refunded reversed canceled cancelled rejected",
    "recovered": "recovered",
    # PayPal does not say where the money of a blocked payout ends up.
    "pending": "pending processing new unclaimed onhold held blocked",
}
# ISO 20022's external code sets for the status of a group and of a transaction.
_ISO_CODES: dict[Status, str] = {
    "paid": "ACSC ACCC",
    "returned": "RJCT CANC",
    "pending": (
        "RCVD ACTC ACCP ACFC ACIS ACPD ACSP ACWC ACWP PATC PART PDNG PRES BLCK "
        "RCVC RVCM RVMC RVNA RVNC RVNM"  # The check of a payee's name, before any transfer.
    ),
}
_STATUSES = {
    word.lower(): status
    for table in (_WORDS, _ISO_CODES)
    for status, words in table.items()
    for word in words.split()
}

_ACH_RETURN = re.compile(r"r(0[1-9]|[1-8][0-9]|90)")
# R24 returns a second copy of an entry. R61 to R77 dispute a return. C01 and on only correct data.
_ACH_UNSETTLED = re.compile(r"r(24|6[1-9]|7[0-7])|c(0[1-9]|1[0-4])")

UNKNOWN_STATUS = "is not known; write paid, returned, recovered or pending"


def status_of(word: str) -> Status | None:
    """Ignore case, spaces and punctuation. Return None for a word that is not known."""
    word = plain(word)
    if _ACH_UNSETTLED.fullmatch(word):
        return "pending"
    return "returned" if _ACH_RETURN.fullmatch(word) else _STATUSES.get(word)
