"""From checked bids to an outcome: eligibility, limits, fees and warnings."""
