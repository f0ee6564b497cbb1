"""Ids for fields that are too short for ours. The same text always gives the same id."""

import hashlib
from string import ascii_uppercase, digits

from budgetmech.finance.batch import Batch

_CHARACTERS = ascii_uppercase + digits


def short_id(batch: Batch, payout_id: str) -> str:
    """Return 15 characters for a payout id. `reconcile` finds the day or run by the date."""
    return f"{batch.revision.date:%y%m%d}{characters_for(payout_id, 9)}"


def number_for(text: str) -> int:
    """Hash a text to 64 bits."""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def characters_for(text: str, length: int) -> str:
    """Hash a text to capital letters and digits."""
    number, base = number_for(text), len(_CHARACTERS)
    return "".join(_CHARACTERS[number // base**place % base] for place in range(length))
