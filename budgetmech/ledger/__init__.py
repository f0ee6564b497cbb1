"""Publishing exactly once: claim, publish, correct and verify. The store is the only lock."""
