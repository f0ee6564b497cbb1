"""What a set of hires is worth. Implement `Utility` to clear a market with your own function."""

from budgetmech.utility.protocol import Utility, Worker

__all__ = ["Utility", "Worker"]
