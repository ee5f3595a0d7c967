"""Stores and priced supply: the demand targets that they hold, and the price differences that they earn."""
