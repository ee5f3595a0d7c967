"""Who may take a schedule."""
