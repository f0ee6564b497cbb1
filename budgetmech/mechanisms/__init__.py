"""The mechanisms: arrays in, arrays out."""
