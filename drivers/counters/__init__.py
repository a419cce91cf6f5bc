"""Frequency counters, one file per family."""
