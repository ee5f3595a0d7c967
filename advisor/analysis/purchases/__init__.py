"""Should the site buy it? Each choice of equipment is ranked like a site of its own, and set beside buying nothing."""
