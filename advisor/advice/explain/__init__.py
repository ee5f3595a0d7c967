"""A result in words: its summary, warnings and assumptions."""
