"""What happens to the RF, whichever language the instruments speak. Powers are in milliwatts."""
