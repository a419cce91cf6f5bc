"""Stored runs over time: the index, trends, flags and the dashboard."""
