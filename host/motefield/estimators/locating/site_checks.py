"""What must hold in the [estimator] table."""

from motefield.estimators.jobs import Loading
from motefield.site.formats.documents import Document
from motefield.site.formats.tables import Row
from motefield.site.loading.matrices import covariance_fault
from motefield.site.model import Mote, Site


def require_vectors(site: Site, document: Document, key: str) -> None:
    if site.estimator.measurement != "vector":
        raise document.error(
            ["estimator", key],
            f"estimator.{key} is for vectors, and this site measures ranges. Remove it, "
            'or set measurement = "vector".',
        )


def _check_links(site: Site, document: Document, rows: dict[Mote, Row]) -> None:
    size, covariance_m2 = site.estimator.dimensions, site.estimator.link_covariance_m2
    if size == 3:
        require_vectors(site, document, "dimensions")
    if covariance_m2 is not None:
        require_vectors(site, document, "link_covariance_m2")
        if fault := covariance_fault(covariance_m2, size, f"since dimensions is {size}"):
            raise document.error(["estimator", "link_covariance_m2"], f"estimator.link_covariance_m2 {fault}")


LOADING = Loading(_check_links)
