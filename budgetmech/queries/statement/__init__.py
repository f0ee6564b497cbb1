"""Sums up a range of days from the ledger. It reads payments and totals, and never a bid."""
