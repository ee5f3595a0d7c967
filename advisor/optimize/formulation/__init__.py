"""Pyomo variables and constraints, each beside its equation in `models/README.md`."""
