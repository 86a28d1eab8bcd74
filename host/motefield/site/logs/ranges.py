"""Measured ranges, for the virtual UWB chips to replay."""

from collections import defaultdict
from pathlib import Path

from motefield.site.formats.tables import read_table
from motefield.site.loading.motes import MoteNames
from motefield.site.model import Site


def read_ranges(path: str | Path, site: Site) -> dict[tuple[int, int], list[float]]:
    """Each link's samples in metres, by round and then by line. A link is its addresses, low first.

    Any finite range is kept: real logs hold outliers of minus a hundred kilometres.
    """
    names = MoteNames(site.motes)
    samples = []
    for row in read_table(path, ("round", "from", "to", "range_m"), numeric=("round", "range_m")):
        link = names.link(row)
        round_number, range_m = row.number("round"), row.number("range_m")
        if round_number is None or range_m is None:
            raise row.error("round or range_m is blank. Fill it in, or remove the row.")
        samples.append((round_number, link, range_m))
    links = defaultdict(list)
    for _, link, range_m in sorted(samples, key=lambda sample: sample[0]):
        links[link].append(range_m)
    return dict(links)
