"""Reports and logs of work, from their files to checked rows."""
