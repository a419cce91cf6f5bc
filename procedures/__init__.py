"""GOST 29179-91 as code. No files, no printing."""
