"""A table's shape: its sections, headings and numbers."""
