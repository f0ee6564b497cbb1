"""Budget-feasible, truthful clearing of crowdsourcing markets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from budgetmech.errors import BudgetmechError, ConflictError, InputError

if TYPE_CHECKING:
    from budgetmech.api import clear
    from budgetmech.clearing.outcome import Outcome

__version__ = "0.4.0"
__all__ = ["BudgetmechError", "ConflictError", "InputError", "Outcome", "clear"]

# Airflow imports this package in every process and on every DAG parse: NumPy and Arrow can wait.
_LAZY = {"clear": "budgetmech.api", "Outcome": "budgetmech.clearing.outcome"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
