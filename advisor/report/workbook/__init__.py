"""Results as a spreadsheet of live formulas."""
