"""A provider's results: what became of each payment."""

from budgetmech.inputs.results.files import read_results
from budgetmech.inputs.results.statuses import ResultLine, Results, Status, read_status
from budgetmech.inputs.results.table import RESULT_COLUMNS

__all__ = ["RESULT_COLUMNS", "ResultLine", "Results", "Status", "read_results", "read_status"]
