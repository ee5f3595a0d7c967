"""The rules of a group, for the choice of schedules. Importing this does not import Pyomo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class GroupRule:
    """A schedule that sites may take only together."""

    schedule: str
    least_sites: int
    total_kw: float
    peaks_kw: Mapping[int, Sequence[float]]
    """For each site that may join, by its place, its peak in each month."""

    def admits(self, members: Sequence[int]) -> bool:
        """Whether these sites make a group."""
        months = zip(*(self.peaks_kw[site] for site in members), strict=True)
        return len(members) >= self.least_sites and any(round(sum(kw), 6) >= self.total_kw for kw in months)
