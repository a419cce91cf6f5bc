"""RF switches, one file per family."""
