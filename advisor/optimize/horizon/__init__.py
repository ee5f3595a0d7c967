"""What is known before anything is solved: price bins, peaks, how far the devices reach, and steps of time."""
