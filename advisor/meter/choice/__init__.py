"""Which of the readings in a meter's files are the site's load."""
