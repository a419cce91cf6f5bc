"""Step attenuators, one file per family."""
