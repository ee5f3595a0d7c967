"""Gaps repaired, and readings flagged."""
