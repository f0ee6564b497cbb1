"""Recognises each results file, and each member of an archive, by its content, and reads it."""

from budgetmech.errors import InputError
from budgetmech.inputs.results import iso_xml
from budgetmech.inputs.results.ach_returns import is_nacha, read_ach_returns
from budgetmech.inputs.results.bank_statement import read_bank_statement
from budgetmech.inputs.results.paypal_api import is_paypal_json, read_paypal_json
from budgetmech.inputs.results.status_report import read_status_report
from budgetmech.inputs.results.statuses import Results
from budgetmech.inputs.results.table import read_table
from budgetmech.reading import limits
from budgetmech.reading.formats.encodings import to_utf8
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.options import Source, TableFormat
from budgetmech.reading.unpacking import Table, unpack


def read_results(source: Source, table_format: TableFormat, *, is_mixed: bool = False) -> Results:
    """Read a table, a bank's report or statement, NACHA returns, PayPal's JSON, or a zip of them.

    Raise InputError for any line that cannot be used. In a table that `is_mixed` with other
    people's payments, such a line has a `fault` instead.
    """
    spec = TableSpec(table_format, ())
    members = unpack([source], limits.Allowance(), takes_xml=True)
    parts = [_read_member(member, spec, is_mixed) for member in members if member.data.strip()]
    if not parts:
        raise InputError(f"{source.name} is empty. Give a table with a header.")
    return Results(
        [line for part in parts for line in part.lines],
        tuple(warning for part in parts for warning in part.warnings),
    )


def _read_member(member: Table, spec: TableSpec, is_mixed: bool) -> Results:
    name = member.name
    if member.kind == "text" and iso_xml.is_xml(member.data):
        root = iso_xml.parse(name, member.data)
        if results := read_status_report(name, root) or read_bank_statement(name, root):
            return results
        raise InputError(
            f"{name} is XML or a web page, but not a payment status report or statement. Give the "
            "bank's pain.002, camt.053 or camt.054 file, or a table with payout_id and status."
        )
    if member.kind == "text":
        text = to_utf8(member, spec).data
        if is_nacha(text):
            return read_ach_returns(name, text.decode())
        if is_paypal_json(text):
            return read_paypal_json(name, text.decode())
    return read_table(Source(name, member.data), spec.format, is_mixed)
