"""Loads that are moved in time: shiftable ones, fleets and uninterruptible processes."""
