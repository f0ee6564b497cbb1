"""Bytes to checked tables: exports of bids, topics and payees."""
