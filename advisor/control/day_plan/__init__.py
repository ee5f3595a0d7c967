"""A day's caps and setpoints, fixed at midnight, and a user who follows them."""
