"""The site's files of prices and events, read again whenever they change."""

from dataclasses import replace
from pathlib import Path

from advisor.advice.live.installation import Installation
from advisor.meter.events import read_events
from advisor.meter.prices import read_prices


class WatchedFiles:
    def __init__(self, installation: Installation) -> None:
        self._paths = installation.site.dated_files
        self._seen = {key: _stamp(path) for key, path in self._paths.items()}

    def reread(self, installation: Installation) -> Installation | None:
        """With a file that has changed since the last look, if any has. A bad file raises once, until it changes."""
        site = installation.site
        for key, path in self._paths.items():
            if (stamp := _stamp(path)) == self._seen[key]:
                continue
            self._seen[key] = stamp
            if key == "prices":
                pricing = replace(site.pricing, prices=read_prices(path, site.timezone))
            else:
                pricing = replace(site.pricing, events=read_events(path, site.timezone))
            return replace(installation, site=replace(site, pricing=pricing))
        return None


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_mtime_ns, status.st_size, status.st_ino
