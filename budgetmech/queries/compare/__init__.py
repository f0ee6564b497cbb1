"""Every mechanism on past exports, over a range of budgets."""
