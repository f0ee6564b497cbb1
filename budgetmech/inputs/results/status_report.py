"""A bank's payment status report: ISO 20022 `pain.002`, in any version.

A report can give a status to the file, to each block of payments in it, and to each transfer.
Our files have one block, whose id is the file's. The narrowest status counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from budgetmech.common.wording import counted
from budgetmech.errors import InputError
from budgetmech.inputs.results.iso_xml import Element, amount_at, id_at, text_at
from budgetmech.inputs.results.statuses import (
    ISO_PAYEE_REASONS,
    ResultLine,
    Results,
    StatusMeaning,
    speaks_of_duplicate,
    verdict_of_word,
)

_STATUS_TAGS = ("TxSts", "PmtInfSts", "GrpSts")


def read_status_report(name: str, root: Element) -> Results | None:
    """Return what the report says of files and transfers, or None for another kind of XML."""
    groups = list(root.iter("{*}OrgnlGrpInfAndSts"))
    if not groups:
        return None
    reader = _StatusReport(name)
    lines = [line for group in groups for line in reader.report(group)]
    return Results(lines, tuple(reader.warnings()))


@dataclass
class _StatusReport:
    name: str
    duplicates: list[str] = field(default_factory=list)
    contradicted: list[str] = field(default_factory=list)
    only_counted: list[str] = field(default_factory=list)

    def report(self, group: Element) -> Iterator[ResultLine]:
        report = group.getparent()
        blocks = report.findall("{*}OrgnlPmtInfAndSts")
        for block in blocks:
            reference = id_at(block, "OrgnlPmtInfId") or id_at(group, "OrgnlMsgId")
            yield from self._file(reference, block.findall("{*}TxInfAndSts"), block, group)
        # Version 2 has no blocks.
        if (transfers := report.findall("{*}TxInfAndSts")) or not blocks:
            yield from self._file(id_at(group, "OrgnlMsgId"), transfers, group)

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
        for place in self.only_counted:
            yield (
                f"{place}: the report counts transfers by status, and does not say which they "
                "are. Took them as pending. Ask the bank for a full report."
            )

    def _file(
        self, reference: str, transfers: list[Element], *levels: Element
    ) -> Iterator[ResultLine]:
        lines = [self._transfer(transfer, *levels) for transfer in transfers]
        yield from lines
        code = _narrowest_code(*levels)
        if lines and not code:
            return
        place = self._place(levels[0])
        verdict = self._verdict(code or self._counted_code(*levels), *levels)
        if not reference:
            raise InputError(f"{place}: the status names no file. Ask the bank for a full report.")
        if verdict.status == "returned" and any(line.status != "returned" for line in lines):
            verdict = StatusMeaning("pending")
            if not any(line.is_duplicate for line in lines):
                self.contradicted.append(place)
        yield verdict.line(place, reference, whole_file=True)

    def _transfer(self, transfer: Element, *levels: Element) -> ResultLine:
        place, reference = self._place(transfer), id_at(transfer, "OrgnlEndToEndId")
        if not reference:
            raise InputError(
                f"{place}: the transfer has no OrgnlEndToEndId, so its payout is not known. "
                "Ask the bank for it, and give a table with payout_id and status."
            )
        verdict = self._verdict(_narrowest_code(transfer, *levels), transfer, *levels)
        # At a wider level, the same codes speak of the payer's account.
        if verdict.status == "returned" and ISO_PAYEE_REASONS.intersection(_reasons(transfer)):
            verdict = verdict._replace(is_bounce=True)
        return verdict.line(
            place, reference, *amount_at(place, transfer, "OrgnlTxRef/Amt/InstdAmt")
        )

    def _counted_code(self, *levels: Element) -> str:
        """Return the status of a file for which the report only counts transfers by status."""
        for level in levels:
            counts = {
                text_at(tally, "DtldSts"): count
                for tally in level.findall("{*}NbOfTxsPerSts")
                if (count := text_at(tally, "DtldNbOfTxs").lstrip("0"))
            }
            if not counts:
                continue
            (code, count), *others = counts.items()
            total = next(filter(None, (text_at(part, "OrgnlNbOfTxs") for part in levels)), "")
            verdict = verdict_of_word(code)
            # Some banks count only what they reject, so that needs the total to be of all.
            is_rejection = verdict is not None and verdict.status == "returned"
            if not others and (count == total.lstrip("0") if total else not is_rejection):
                return code
            self.only_counted.append(self._place(level))
            return "PART"
        return ""

    def _verdict(self, code: str, *levels: Element) -> StatusMeaning:
        """`levels` go from the narrowest to the widest."""
        place, verdict = self._place(levels[0]), verdict_of_word(code)
        if verdict is None:
            fault = f"the status {code[:40]!r} is not known" if code else "there is no status"
            raise InputError(
                f"{place}: {fault}. Ask the bank what became of the money, and give a table "
                "with payout_id and status."
            )
        if verdict.status != "returned":
            return verdict
        code = next((reason for level in levels for reason in _reasons(level)), code)
        if any(map(_is_duplicate, levels)):
            self.duplicates.append(place)
            return StatusMeaning("pending", False, code, is_duplicate=True)
        return verdict._replace(code=code)

    def _place(self, element: Element) -> str:
        return f"{self.name}, line {element.sourceline}"


def _narrowest_code(*levels: Element) -> str:
    return next(filter(None, (text_at(level, tag) for level in levels for tag in _STATUS_TAGS)), "")


def _reasons(element: Element) -> list[str]:
    reasons = element.findall("{*}StsRsnInf")
    return [code[:4] for reason in reasons if (code := text_at(reason, "Rsn/Cd"))]


def _is_duplicate(element: Element) -> bool:
    reasons = element.findall("{*}StsRsnInf")
    return any(speaks_of_duplicate(text) for reason in reasons for text in reason.itertext())
