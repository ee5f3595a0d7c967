"""For each type of device: its reach, and the way from its solved variables back to a flow."""
