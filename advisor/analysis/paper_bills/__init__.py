"""The utility's own bills: read, priced again and reconciled."""
