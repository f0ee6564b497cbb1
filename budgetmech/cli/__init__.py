"""The `budgetmech` command."""
