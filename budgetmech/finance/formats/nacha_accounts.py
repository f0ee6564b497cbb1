"""US bank accounts: a routing number, an account number and a type."""

import re
from typing import NamedTuple, Self

from budgetmech.common.payee import Payee
from budgetmech.finance.formats.bank_text import bank_text, compact

# The first two digits are a Federal Reserve district: as it is, plus 20, or plus 60.
_ROUTING_NUMBER = re.compile(r"(0[1-9]|1[0-2]|[26][1-9]|[37][0-2])[0-9]{7}")
_ACCOUNT_NUMBER = re.compile(r"[0-9A-Z]{1,17}")
_MASKED_OR_BLANK = re.compile(r".*XX.*|[^1-9]*")
# The transaction code of a credit to each type of account.
_CREDIT_CODES = {
    **dict.fromkeys(["CHECKING", "CHK", "C", "22"], "22"),
    **dict.fromkeys(["SAVINGS", "SAVING", "SAV", "S", "32"], "32"),
}


class BankAccount(NamedTuple):
    routing_number: str
    number: str
    credit_code: str

    @classmethod
    def of(cls, payee: Payee) -> Self:
        word = compact(bank_text(payee.account_type)).rstrip(".").removesuffix("ACCOUNT")
        code = _CREDIT_CODES.get(word, "")
        return cls(ungrouped(payee.routing_number), ungrouped(payee.account_number), code)

    def problem(self) -> str | None:
        if not self.routing_number:
            return "no routing number"
        # The zero is not put back: the account number, which has no checksum, may lack some too.
        if is_routing_number(f"0{self.routing_number}"):
            return (
                "the routing number has eight digits: a spreadsheet may have dropped leading "
                "zeros from it and from the account number"
            )
        if not is_routing_number(self.routing_number):
            return "the routing number is not valid"
        if not self.number:
            return "no account number"
        if not _ACCOUNT_NUMBER.fullmatch(self.number) or _MASKED_OR_BLANK.fullmatch(self.number):
            return "the account number is not valid"
        return None if self.credit_code else "the account type is neither checking nor savings"


def ungrouped(number: str) -> str:
    """Return a number without its spaces and hyphens."""
    return compact(number).replace("-", "")


def is_routing_number(number: str) -> bool:
    """Tell whether a number has the form and the checksum of a routing number."""
    if not _ROUTING_NUMBER.fullmatch(number):
        return False
    weighted = zip(map(int, number), (3, 7, 1) * 3, strict=True)
    return sum(digit * weight for digit, weight in weighted) % 10 == 0
