"""Instruments described by command templates in the bench file."""
