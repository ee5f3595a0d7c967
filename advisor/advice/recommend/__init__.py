"""`advise`: the schedule to take, and how to run the equipment."""
