"""Email addresses that a provider can pay."""

import re

# No sign may come first: a spreadsheet would run the cell, and escaping it changes the recipient.
_EMAIL = re.compile(r"\w[\w!#$%&'*+/=?^`{|}~-]*(\.[\w!#$%&'*+/=?^`{|}~-]+)*@([\w-]+\.)+[\w-]{2,}")
_LONGEST_EMAIL = 127


def email_problem(email: str) -> str | None:
    """Say why money cannot go to an address, without quoting it."""
    if not email:
        return "no email"
    if len(email) > _LONGEST_EMAIL or not _EMAIL.fullmatch(email):
        return "the email is not valid"
    return None
