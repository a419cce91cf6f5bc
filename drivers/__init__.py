"""Instrument drivers, one small protocol per role."""
