"""Mechanisms for markets in which the hires are worth the sum of their utilities."""
