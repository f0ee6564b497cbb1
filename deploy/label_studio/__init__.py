"""Checks budgetmech against a real Label Studio."""
