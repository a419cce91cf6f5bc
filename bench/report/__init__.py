"""The test protocol, written from a stored result alone."""
