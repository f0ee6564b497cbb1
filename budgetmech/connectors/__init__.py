"""Annotation servers, through their APIs. Nothing here knows of hires, prices or the ledger."""
