"""One list or mapping of names, as JSON, Python, NumPy or a person writes it."""

import json
import re

_STRING = r""" "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' """
_ITEM = re.compile(
    rf"""
    \s* (?: (?P<quoted>{_STRING}) (?:\s*:\s*(?P<amount>[^,;\s]+))? \s* [,;]?
          | (?P<bare>[^,;'"\[\]{{}}\s][^,;"\[\]{{}}]*) (?:[,;]|$) )
    """,
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(
    r"(?:\\u[0-9a-fA-F]{4})+|\\x[0-9a-fA-F]{2}|\\U00(?:0[0-9a-f]|10)[0-9a-f]{4}|\\."
)
_CONTROLS = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f"}
_CLOSERS = {"[": "]", "{": "}", "(": ")"}


def read_literal(cell: str) -> list[tuple[str, str]] | None:
    """Return each name with its amount's text, which may be empty; None if the cell is unsound."""
    if cell == "set()":
        return []
    if len(cell) < 2 or _CLOSERS.get(cell[0]) != cell[-1]:
        return None
    inside, at, pairs = cell[1:-1].strip(), 0, []
    while at < len(inside):
        found = _ITEM.match(inside, at)
        if not found:
            return None
        at = found.end()
        if found["quoted"]:
            name = _ESCAPE.sub(_unescape, found["quoted"][1:-1])
            pairs.append((name, (found["amount"] or "").strip("\"'")))
        elif found["bare"].strip() not in ("null", "None", "nan", "NaN"):
            pairs.append((found["bare"], ""))
    return pairs


def _unescape(found: re.Match[str]) -> str:
    escape = found[0]
    if len(escape) == 2:
        return _CONTROLS.get(escape[1], escape[1])
    # JSON writes a character past U+FFFF as two escapes, which its parser joins.
    return json.loads(f'"{escape}"') if escape[1] == "u" else chr(int(escape[2:], 16))
