"""Registers the plugin where budgetmech was copied onto the path instead of installed.

An installed budgetmech has an entry point for that, and then this file does nothing.
"""

from importlib.metadata import entry_points

if not entry_points(group="airflow.plugins", name="budgetmech"):
    from budgetmech.airflow.plugin import BudgetmechPlugin  # noqa: F401
