"""Pays from the exports of a real Label Studio."""
