"""What makes a tariff or rider file usable beyond its keys and types."""

from advisor.tariff.checks.faults import check_riders, check_tariff, rider_notes

__all__ = ["check_riders", "check_tariff", "rider_notes"]
