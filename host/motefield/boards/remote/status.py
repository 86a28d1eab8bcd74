"""How each mote of a deployed network is."""

from pathlib import Path

from motefield.boards.flash.files import firmware_id
from motefield.boards.remote.gateway import Gateway, Talk
from motefield.boards.remote.reports import Expected, NetworkStatus
from motefield.boards.remote.serial_line import converse
from motefield.site.loading.load import load_site
from motefield.site.model import Site


def status(
    site: Site | str | Path,
    port: str | None = None,
    *,
    firmware: Path | None = None,
    wait_s: float | None = None,
) -> NetworkStatus:
    """Ask every mote through the one on `port`, or on USB. No log is taken from them.

    `firmware` is a folder to compare with in place of the shipped firmware. Raises MotefieldError if the
    attached mote is silent for `wait_s`.
    """
    site = site if isinstance(site, Site) else load_site(Path(site))
    return converse(status_talk(site, firmware), site, port, wait_s)


def status_talk(site: Site, firmware: Path | None = None) -> Talk[NetworkStatus]:
    expected, gateway = Expected(site, firmware_id(firmware), firmware), Gateway()
    yield from gateway.survey(len(site.motes))
    return expected.compare(gateway.reports, gateway.round)
