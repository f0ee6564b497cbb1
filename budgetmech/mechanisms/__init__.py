"""The mechanisms: arrays in, arrays out."""

from budgetmech.mechanisms.additive.paper import envy_free, truthful

__all__ = ["envy_free", "truthful"]
