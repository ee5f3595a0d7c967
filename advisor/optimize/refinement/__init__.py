"""Time aggregation, cuts and the search that proves a plan optimal."""
