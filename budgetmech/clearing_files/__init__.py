"""The bytes of the files that a clearing publishes."""
