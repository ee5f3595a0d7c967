"""From a study file, its sites and its sweep to the runs that they make."""
