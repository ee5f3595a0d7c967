"""Results as one HTML file, with its charts."""
