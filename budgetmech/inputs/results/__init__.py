"""A provider's results: what became of each payment."""

from budgetmech.inputs.results.statuses import ResultLine, Status
from budgetmech.inputs.results.table import RESULT_COLUMNS, Results, read_results

__all__ = ["RESULT_COLUMNS", "ResultLine", "Results", "Status", "read_results"]
