"""A bank's payment status report: ISO 20022 `pain.002`, in any version.

A report can give a status to the file, to each block of payments in it, and to each transfer.
Our files have one block, whose id is the file's. The narrowest status counts.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.results.statuses import ResultLine, Status, status_of
from budgetmech.reading.options import Source

Element = Any

# These refuse a second upload, and say nothing of the first, which may well have been paid.
_DUPLICATE = {"AM05", "DUPL", "DU01", "DU02", "DU03", "DU04", "DU05", "RF01"}
_DUPLICATE_IN_WORDS = re.compile(r"duplic|duplik|doppel|doublon|dubbel", re.IGNORECASE)
_STATUS_TAGS = ("TxSts", "PmtInfSts", "GrpSts")


def is_xml(data: bytes) -> bool:
    start = data[:200].replace(b"\0", b"")
    return bool(re.match(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<[?!A-Za-z]", start))


def read_status_report(source: Source) -> tuple[list[ResultLine], tuple[str, ...]]:
    """Return the lines and the warnings."""
    groups = list(_parse(source).iter("{*}OrgnlGrpInfAndSts"))
    if not groups:
        raise InputError(
            f"{source.name} is XML or a web page, but no payment status report. "
            "Give the bank's pain.002 file, or a table with payout_id and status."
        )
    reader = _StatusReport(source.name)
    lines = [line for group in groups for line in reader.report(group)]
    return lines, tuple(reader.warnings())


def _parse(source: Source) -> Element:
    from lxml import etree  # type: ignore[import-untyped]

    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(source.data.lstrip(), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{source.name}, line {error.lineno}: the XML is cut short or damaged. "
            "Download it again."
        ) from None
    if root.getroottree().docinfo.doctype:
        raise InputError(
            f"{source.name} has a DOCTYPE, which no pain.002 report has. Download it again."
        )
    return root


@dataclass
class _StatusReport:
    name: str
    duplicates: list[str] = field(default_factory=list)
    contradicted: list[str] = field(default_factory=list)

    def report(self, group: Element) -> Iterator[ResultLine]:
        report = group.getparent()
        blocks = report.findall("{*}OrgnlPmtInfAndSts")
        for block in blocks:
            reference = _text(block, "OrgnlPmtInfId") or _text(group, "OrgnlMsgId")
            yield from self._file(reference, block.findall("{*}TxInfAndSts"), block, group)
        # Version 2 has no blocks.
        if (transfers := report.findall("{*}TxInfAndSts")) or not blocks:
            yield from self._file(_text(group, "OrgnlMsgId"), transfers, group)

    def warnings(self) -> Iterator[str]:
        if self.duplicates:
            yield (
                f"{self.duplicates[0]}: the bank refused a duplicate, and the first upload may "
                f"have been paid. Took {counted(len(self.duplicates), 'line')} as pending."
            )
        for place in self.contradicted:
            yield (
                f"{place}: the file is rejected, but one of its transfers is not. Took the "
                "transfers that are not listed as pending. Ask the bank about them."
            )

    def _file(
        self, reference: str, transfers: list[Element], *levels: Element
    ) -> Iterator[ResultLine]:
        lines = [self._transfer(transfer, *levels) for transfer in transfers]
        yield from lines
        if lines and not any(map(_code, levels)):
            return
        place, status = self._place(levels[0]), self._status(*levels)
        if not reference:
            raise InputError(f"{place}: the status names no file. Ask the bank for a full report.")
        if status == "returned" and any(line.status != "returned" for line in lines):
            status = "pending"
            if not any(map(_is_duplicate, transfers)):
                self.contradicted.append(place)
        yield ResultLine(place, reference, status, whole_file=True)

    def _transfer(self, transfer: Element, *levels: Element) -> ResultLine:
        place, reference = self._place(transfer), _text(transfer, "OrgnlEndToEndId")
        if reference in ("", "NOTPROVIDED"):
            raise InputError(
                f"{place}: the transfer has no OrgnlEndToEndId, so its payout is not known. "
                "Ask the bank for it, and give a table with payout_id and status."
            )
        return ResultLine(place, reference, self._status(transfer, *levels))

    def _status(self, *levels: Element) -> Status:
        """`levels` go from the narrowest to the widest."""
        place, code = self._place(levels[0]), next(filter(None, map(_code, levels)), "")
        status = status_of(code)
        if status is None:
            fault = f"the status {code[:40]!r} is not known" if code else "there is no status"
            raise InputError(
                f"{place}: {fault}. Ask the bank what became of the money, and give a table "
                "with payout_id and status."
            )
        if status == "returned" and any(map(_is_duplicate, levels)):
            self.duplicates.append(place)
            return "pending"
        return status

    def _place(self, element: Element) -> str:
        return f"{self.name}, line {element.sourceline}"


def _text(element: Element, tag: str) -> str:
    return str(element.findtext(f"{{*}}{tag}", "")).strip()


def _code(element: Element) -> str:
    return "".join(_text(element, tag) for tag in _STATUS_TAGS)


def _is_duplicate(element: Element) -> bool:
    return any(
        text.strip() in _DUPLICATE or _DUPLICATE_IN_WORDS.search(text)
        for reason in element.findall("{*}StsRsnInf")
        for text in reason.itertext()
    )
