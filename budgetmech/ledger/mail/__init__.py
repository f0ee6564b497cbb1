"""Tells workers of their offers, their rejected work and their payments."""
