"""Pyomo variables and constraints, and nothing else. `models/README.md` gives the equation of each."""
