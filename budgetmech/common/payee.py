"""Where a worker's money goes: what the payee table holds, and the payment formats use."""

import json
from collections.abc import Mapping
from typing import NamedTuple


class Payee(NamedTuple):
    """A worker's details as the payee table has them. With a `problem` there are none.

    `further` holds the other columns that a format asks for, as `spell_further` writes them.
    """

    email: str = ""
    name: str = ""
    iban: str = ""
    bic: str = ""
    routing_number: str = ""
    account_number: str = ""
    account_type: str = ""
    problem: str = ""
    further: str = ""

    def details(self) -> dict[str, str]:
        """Return the standard and the further details by name."""
        further: dict[str, str] = json.loads(self.further) if self.further else {}
        return dict(zip(PAYEE_DETAILS, self, strict=False)) | further


PAYEE_DETAILS = Payee._fields[: Payee._fields.index("problem")]
# Stands for a number that a spreadsheet has rounded. No account has it.
ROUNDED = "#ROUNDED"


def spell_further(details: Mapping[str, str]) -> str:
    """Spell further details as one text, which keeps a payee hashable and easy to store."""
    filled = {name: text for name, text in sorted(details.items()) if text}
    return json.dumps(filled, ensure_ascii=False) if filled else ""
