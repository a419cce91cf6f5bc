"""Instruments that a person works, behind the same roles as all others."""
