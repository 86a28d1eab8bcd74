"""Each mote's map, for `open_run`."""

from motefield.arrays import Floats
from motefield.recording.observations import Frame
from motefield.recording.series import Series
from motefield.site.model import Site


def arrays(site: Site) -> list[Series]:
    assert site.field is not None
    columns, rows = site.field.grid

    def on_the_grid_ppm(values: Floats, frame: Frame) -> Floats:
        if not frame.has_map:
            raise LookupError("the map's grid is not known")
        return frame.other_grid.resampled(values, site) if frame.other_grid else values

    return [Series("field_ppm", (rows, columns), lambda record: record.field_ppm, "field", on_the_grid_ppm)]
