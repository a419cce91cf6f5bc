"""Example benches, tubes, scenarios and calibrations."""

from pathlib import Path


def example_folder(name: str) -> Path:
    return Path(__file__).parent / name
