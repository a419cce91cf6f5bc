"""Studies and benchmarks; run each with python -m."""
