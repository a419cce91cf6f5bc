"""Results from what was measured elsewhere: readings taken by hand, and saved traces."""
