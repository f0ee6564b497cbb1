"""Questions about results. They read, and never pay."""
