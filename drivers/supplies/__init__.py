"""Power supplies, one file per family."""
