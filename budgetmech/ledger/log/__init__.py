"""A market's work log: which task is paid by which hire, decided once and stored on a chain."""
