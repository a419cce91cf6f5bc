"""A tube, an RF path and instruments served over loopback TCP."""
