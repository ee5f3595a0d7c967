"""Tariff and rider files beyond their keys: what makes one usable, and how one is written."""
