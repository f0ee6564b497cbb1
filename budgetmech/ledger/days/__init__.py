"""A market's day: its clearing, its corrections, its settlements and its voids."""
