"""Power meters, one file per family."""
