"""Where today's JSON may differ from the release's, and why. A listed key must still be there, with its type."""

CORRECTED: dict[str, str] = {}
"""By a regular expression over `command:path.to.key`, in which a list's rows go by their names."""
