"""Doing the runs: what travels to a worker, what it does there, and the pools that it runs on."""
