"""What all of a site's estimators together ask of a mote in a round."""

from motefield.estimators.table import used_by
from motefield.site.model import Site
from motefield.site.settings.timing import Workload


def workload(site: Site) -> Workload:
    loads = [one.settings.workload(site) for one in used_by(site)]
    return Workload(*map(sum, zip(*loads, strict=True)))
