"""Example benches, tubes, scenarios and calibrations."""
