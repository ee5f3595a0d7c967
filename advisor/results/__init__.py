"""What the use cases answer, with its JSON and its frames."""
