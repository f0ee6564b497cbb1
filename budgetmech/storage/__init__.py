"""S3 and folders behind one small interface."""
