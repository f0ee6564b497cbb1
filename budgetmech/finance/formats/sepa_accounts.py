"""IBANs, BICs, and the countries of the Single Euro Payments Area."""

import re

from budgetmech.finance.formats.bank_text import compact

# By the codes in IBANs and BICs. Territories have their own code in a BIC, if not in an IBAN.
_EEA = {
    *("AT", "BE", "BG", "CY", "CZ", "DE", "DK", "EE", "ES", "FI", "FR", "GR", "HR", "HU", "IE"),
    *("IS", "IT", "LI", "LT", "LU", "LV", "MT", "NL", "NO", "PL", "PT", "RO", "SE", "SI", "SK"),
    *("AX", "BL", "GF", "GP", "MF", "MQ", "RE", "YT"),
}
_OUTSIDE_EEA = {
    *("AD", "AL", "CH", "GB", "MC", "MD", "ME", "MK", "RS", "SM", "VA"),
    *("GG", "GI", "IM", "JE", "NC", "PF", "PM", "TF", "WF"),
}

_IBAN = re.compile(r"[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}")
_BIC = re.compile(r"[A-Z0-9]{4}[A-Z]{2}[A-Z0-9]{2}([A-Z0-9]{3})?")


def has_iban_checksum(iban: str) -> bool:
    """Check only an IBAN's checksum, since the registry of national layouts is slow to load."""
    if not _IBAN.fullmatch(iban):
        return False
    return int("".join(str(int(character, 36)) for character in iban[4:] + iban[:4])) % 97 == 1


def iban_problem(iban: str) -> str | None:
    """Say why an IBAN cannot be paid by SEPA, without quoting it."""
    from schwifty import IBAN

    if not iban:
        return "no IBAN"
    if not _IBAN.fullmatch(iban) or not IBAN(iban, allow_invalid=True).is_valid:
        return "the IBAN is not valid"
    if iban[:2] not in _EEA and iban[:2] not in _OUTSIDE_EEA:
        return "the IBAN is outside the SEPA area"
    return None


def is_bic(bic: str) -> bool:
    """Tell whether a code has the form of a BIC."""
    return bool(_BIC.fullmatch(bic))


def short_bic(bic: str) -> str:
    """Spell a BIC so that equal ones compare equal. Eight characters stand for the branch XXX."""
    bic = compact(bic)
    return bic[:8] + bic[8:].replace("XXX", "")


def is_outside_eea(iban: str, bic: str) -> bool:
    """Tell whether an account's IBAN or BIC is of a SEPA country outside the EEA."""
    return iban[:2] in _OUTSIDE_EEA or bic[4:6] in _OUTSIDE_EEA
