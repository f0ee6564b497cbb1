"""Currency signs and codes, and which currencies each can stand for."""

import re
from functools import cache

import iso4217

_DOLLARS_AND_PESOS = (
    "USD AUD BBD BMD BND BSD BZD CAD FJD GYD HKD JMD KYD LRD NAD NZD SBD SGD SRD TTD TWD XCD "
    "ARS CLP COP CUP DOP MXN UYU"
)
_SIGNS = {
    "$ dollar dollars": _DOLLARS_AND_PESOS,
    "us$ $us u$s": "USD",
    "c$ ca$ can$ cdn$ $ca": "CAD",
    "a$ au$": "AUD",
    "nz$": "NZD",
    "hk$": "HKD",
    "s$ sg$": "SGD",
    "nt$": "TWD",
    "mx$ mex$": "MXN",
    "r$": "BRL",
    "€ euro euros": "EUR",
    "£ pound pounds": "GBP EGP FKP GIP SHP",
    "¥ ￥": "JPY CNY",
    "円 yen jp¥": "JPY",
    "元 rmb cn¥": "CNY",
    "₹": "INR",
    "rs rs. ₨": "INR PKR LKR NPR MUR SCR",
    "kr kr.": "SEK NOK DKK ISK",
    "fr fr. sfr sfr.": "CHF",
    "₽ руб руб.": "RUB",  # noqa: RUF001
    "₴ грн грн.": "UAH",
    "zł": "PLN",
    "kč": "CZK",
    "ft": "HUF",
    "lei": "RON",
    "₺ tl": "TRY",
    "₩ ￦ 원": "KRW",
    "₪": "ILS",
    "₱": "PHP",
    "₫": "VND",
    "฿": "THB",
    "₦": "NGN",
    "৳": "BDT",
    "₸": "KZT",
    "r": "ZAR",
    "rp rp.": "IDR",
    "rm": "MYR",
    "ksh": "KES",
    "kd": "KWD",
}
# In a header, other codes count in capitals only: `price_all` is not in Albanian lek.
_UNMISTAKABLE = {"usd", "eur", "gbp", "jpy", "chf", "aud", "inr", "cny", "euro", "euros"}

# The mark that separates thousands where these currencies are at home.
_GROUPED_BY = {
    ",": "USD GBP AUD NZD CAD HKD SGD TWD MXN CNY INR PKR LKR NPR BDT PHP THB MYR ILS NGN KES EGP "
    "AED SAR JMD TTD DOP GHS",
    ".": "BRL ARS COP UYU IDR TRY DKK NOK SEK PLN CZK HUF RON RUB UAH",
}
# These have decimals in ISO 4217, but no price shows them, and `15.000` is an everyday amount.
CENTS_UNUSED = frozenset(["ARS", "COP", "HUF", "IDR"])


def grouping_mark(code: str, sign: str, sign_is_first: bool) -> str:
    """Return the mark that separates thousands beside this sign; empty text if that varies."""
    if code == "EUR":
        # English has `€1,056`, and German or Spanish `1.056 €`.
        return "," if sign_is_first else "."
    if sign == "$" and not sign_is_first:
        return ""  # French Canadian, with a decimal comma.
    return next((mark for mark, codes in _GROUPED_BY.items() if code in codes.split()), "")


@cache
def _meanings() -> dict[str, frozenset[str]]:
    codes = {currency.code.lower(): frozenset([currency.code]) for currency in iso4217.Currency}
    return codes | {
        sign: frozenset(listed.split())
        for signs, listed in _SIGNS.items()
        for sign in signs.split()
    }


def currencies_of(sign: str) -> frozenset[str]:
    """Return the codes that a sign or code can mean: none, if it is neither."""
    return _meanings().get(sign.casefold(), frozenset())


def split_header(header: str) -> tuple[str, str]:
    """Split `Cost (EUR)` or `price_usd` into a name and a currency, which may be empty."""
    found = re.fullmatch(r"(.+?)[\s_(\[]+(?:in[ _])?([^\s_()\[\]]+)[)\]]?", header.strip()[:200])
    if found and currencies_of(sign := found[2]):
        is_code = len(sign) == 3 and sign.isupper()
        if is_code or not sign.isalpha() or sign.casefold() in _UNMISTAKABLE:
            return found[1], sign
    return header, ""
