"""What all of a site's estimators together ask of a mote in a round."""

from motefield.estimators.leaks.settings import leak_workload
from motefield.estimators.locating.settings import localizer_workload
from motefield.estimators.mapping.settings import field_settings, field_workload
from motefield.estimators.tracking.settings import dynamic_workload
from motefield.site.model import Site
from motefield.site.settings.timing import Workload


def workload(site: Site) -> Workload:
    field = field_settings(site)
    loads = [field_workload(field) if field else Workload(), dynamic_workload(len(site.targets), 4)]
    loads.append(localizer_workload(site))
    if site.model:
        loads.append(dynamic_workload(1, len(site.model.F)))
    if site.leaks:
        loads.append(leak_workload(site))
    return Workload(*map(sum, zip(*loads, strict=True)))
