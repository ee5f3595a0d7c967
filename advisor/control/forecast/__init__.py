"""What the controller remembers of the load, and what it expects of the coming hours."""
