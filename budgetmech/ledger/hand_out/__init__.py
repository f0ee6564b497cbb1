"""Who was given which tasks of an annotation server, and what has been fetched from it."""
