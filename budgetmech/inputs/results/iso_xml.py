"""What the readers of ISO 20022 messages share. Tags match in any namespace, so in any version."""

import re
from decimal import Decimal
from typing import Any

from budgetmech.errors import InputError

Element = Any


def is_xml(data: bytes) -> bool:
    """Recognise XML by its first bytes, in UTF-8 or UTF-16."""
    start = data[:200].replace(b"\0", b"")
    return bool(re.match(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<[?!A-Za-z]", start))


def parse(name: str, data: bytes) -> Element:
    """Return the root element. Entities are never expanded, and nothing is fetched."""
    from lxml import etree  # type: ignore[import-untyped]

    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(data.lstrip(), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{name}, line {error.lineno}: the XML is cut short or damaged. Download it again."
        ) from None
    if root.getroottree().docinfo.doctype:
        raise InputError(f"{name} has a DOCTYPE, which no bank's report has. Download it again.")
    return root


def find(element: Element, path: str) -> Element | None:
    """Return the first element at a path such as `Refs/EndToEndId`."""
    return element.find("{*}" + path.replace("/", "/{*}"))


def text_at(element: Element, path: str) -> str:
    """Return the text at a path, which is empty if there is no such element."""
    found = find(element, path)
    return "" if found is None else str(found.text or "").strip()


def id_at(element: Element, path: str) -> str:
    """Return the id at a path, which is empty where the bank has only filled in a placeholder."""
    text = text_at(element, path)
    return "" if re.fullmatch(r"(?i)NOT ?PROVIDED|NOTAVAIL(ABLE)?|UNKNOWN|NONREF", text) else text


def amount_at(place: str, element: Element, *paths: str) -> tuple[Decimal | None, str | None]:
    """Return the amount and the currency at the first of the paths that has one."""
    for path in paths:
        if (found := find(element, path)) is not None and (text := text_at(element, path)):
            if not re.fullmatch(r"[0-9]{1,18}(\.[0-9]{0,18})?|\.[0-9]{1,18}", text):
                raise InputError(
                    f"{place}: the amount {text[:40]!r} is not a number. Download the file again."
                )
            return Decimal(text), found.get("Ccy")
    return None, None
