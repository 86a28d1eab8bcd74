"""Which board is which mote, for the commands that can do without knowing."""

import logging
from pathlib import Path

from motefield.boards.flash.roster import read_roster
from motefield.errors import InputError

log = logging.getLogger(__name__)


def listed_boards(site_path: Path) -> dict[str, str]:
    """Mote ids by MAC. A damaged macs.toml is no reason to record nothing."""
    try:
        return read_roster(site_path if site_path.is_dir() else site_path.parent).ids_by_mac
    except InputError as error:
        log.warning("%s", error)
        return {}
