"""A site's figures on each schedule: solved, checked, re-billed and ranked."""
