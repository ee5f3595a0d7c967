"""A file for each kind of equipment: its keys, its device, and its own check."""
