"""python -m bench is the spurbench command."""

from bench.cli.main import main

main()
