"""Fixtures for a real S3 server."""
