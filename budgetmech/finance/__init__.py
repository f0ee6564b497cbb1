"""Files for finance tools: rows in, bytes out, with no store and no clock.

The configuration imports the formats to check their settings, so they load nothing heavy.
"""
