"""Tunable filters, one file per family."""
