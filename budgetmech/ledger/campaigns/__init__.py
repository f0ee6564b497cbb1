"""A budget for a whole period: what its days have used, and what the next one may."""
