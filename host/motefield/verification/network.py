"""What an estimator's check is made from."""

from typing import NamedTuple, Protocol

from motefield.estimators.locating.check import PositionCheck
from motefield.site.model import Site
from motefield.site.settings.schema import MoteSettings
from motefield.verification.continuity import RoundRecords
from motefield.verification.tally import Tally


class Check(Protocol):
    def check(self, this_round: RoundRecords) -> None: ...


class Network(NamedTuple):
    """The motes that ran with the same common settings, and so mixed their estimates."""

    rules: MoteSettings  # the settings of one of them
    motes: list[MoteSettings]  # the settings of each, by address
    positions: PositionCheck  # it has taken a round before any other estimator's check does
    tally: Tally
    # The site that the user named, and never the recording's: only its code may be run.
    named_site: Site | None = None
