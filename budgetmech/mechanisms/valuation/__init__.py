"""What a set of hires is worth: the built-in models, and a user's own function."""
