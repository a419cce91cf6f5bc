"""Spectrum analyzers, one file per family."""
