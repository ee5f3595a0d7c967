"""`plan`: one day's caps and setpoints."""
