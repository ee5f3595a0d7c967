"""The site's files of prices and events, read again whenever they change."""

from dataclasses import replace

from advisor.advice.live.installation import Installation
from advisor.meter.events import read_events
from advisor.meter.prices import read_prices


def stamps(installation: Installation) -> dict[str, str]:
    """By key, what changes whenever its file does."""
    found = {}
    for key, path in installation.site.dated_files.items():
        try:
            found[key] = f"{(status := path.stat()).st_mtime_ns} {status.st_size}"
        except OSError:
            found[key] = "unreadable"
    return found


def reread(installation: Installation, key: str) -> Installation:
    site, path = installation.site, installation.site.dated_files[key]
    if key == "prices":
        pricing = replace(site.pricing, prices=read_prices(path, site.timezone))
    else:
        pricing = replace(site.pricing, events=read_events(path, site.timezone))
    return replace(installation, site=replace(site, pricing=pricing))
