"""A pay run: one balance and one payment for each worker, across markets and days."""
