"""`control`: the controller on a real site, a reading at a time."""
