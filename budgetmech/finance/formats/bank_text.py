"""Names and notes in the characters that every bank takes."""

import re
import unicodedata
from functools import cache

from anyascii import anyascii

from budgetmech.errors import InputError

# SEPA's character set. None of it needs escaping in XML, and all of it is valid in an ACH file.
_OUTSIDE_CHARACTER_SET = re.compile(r"[^A-Za-z0-9/?:().,'+-]+")
_LETTER_OR_DIGIT = re.compile(r"[A-Za-z0-9]")
_EMOJI_NAME = re.compile(r":\w+:")
# What an export leaves of a letter that it could not encode, colour codes, and misread UTF-8.
_GARBLED = re.compile("[?\ufffd\x1b]|[ÂÃÄÅÐÑ][¡-¿]")


def bank_text(text: str) -> str:
    """Spell text in Latin letters. Return nothing if no letter or digit is left."""
    if not text.isascii():
        text = "".join(map(_spell, unicodedata.normalize("NFC", text)))
    text = _OUTSIDE_CHARACTER_SET.sub(" ", text.replace("&", "+").replace("`", "'")).strip()
    return text if _LETTER_OR_DIGIT.search(text) else ""


def cut(text: str, limit: int) -> str:
    """Return `bank_text`, cut to a length."""
    return bank_text(text)[:limit].rstrip()


def name_problem(name: str) -> str | None:
    """Say why a payee's name cannot go to a bank whole."""
    if not bank_text(name):
        return "no name that a bank can read"
    if _GARBLED.search(name):
        return "the name is garbled"
    if _loses_a_letter(name):
        return "a letter of the name has no Latin spelling"
    return None


def check_payer_name(name: str, setting: str) -> None:
    """Refuse a payer's name that cannot be written in Latin letters."""
    if not bank_text(name) or _loses_a_letter(name):
        raise InputError(f"{setting} cannot be spelled for a bank. Write it in Latin letters.")


def compact(code: str) -> str:
    """Return a code in capitals, without spaces."""
    return "".join(code.split()).upper()


def _loses_a_letter(text: str) -> bool:
    return not text.isascii() and any(map(_is_lost, unicodedata.normalize("NFC", text)))


@cache
def _spell(character: str) -> str:
    spelled = anyascii(character)
    return " " if _EMOJI_NAME.fullmatch(spelled) else spelled


@cache
def _is_lost(character: str) -> bool:
    """An apostrophe is the usual spelling of a soft sign or a glottal stop."""
    # A private or unassigned character may be a letter too.
    may_be_letter = character.isalpha() or unicodedata.category(character) in ("Co", "Cn", "Cs")
    return may_be_letter and not re.search(r"[A-Za-z0-9'`]", _spell(character))
