"""From the stored runs to the tables, the ranking and the page."""
