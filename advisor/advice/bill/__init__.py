"""`bill`: exact bills of all the data."""
