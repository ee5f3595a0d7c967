"""File formats, each opened as cells of text or as channels."""
