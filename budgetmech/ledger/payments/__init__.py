"""Sending money and learning what became of it, for a day and a pay run alike."""
