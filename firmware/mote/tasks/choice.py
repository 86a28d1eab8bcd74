"""Builds the estimators that the settings ask for. The others are never imported, which spares the heap."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.localization.localizer import Localizer
    from mote.network.neighbours import Neighbours
    from mote.tasks.leak_finding import LeakFinding
    from mote.tasks.mapping import Mapping
    from mote.tasks.task import Task


def choose_localizer(settings: "dict[str, Any]") -> "Localizer":
    arguments = settings["localizer"], settings["address"], settings["max_neighbours"]
    if settings["method"] == "paper":
        from mote.estimation.localization.jacobi import PaperLocalizer

        return PaperLocalizer(*arguments)
    if settings["localizer"]["measurement"] == "range":
        from mote.estimation.localization.ranges import RangeLocalizer

        return RangeLocalizer(*arguments)
    from mote.estimation.localization.vectors import VectorLocalizer

    return VectorLocalizer(*arguments)


def choose_tasks(settings: "dict[str, Any]") -> "tuple[Mapping | None, list[Task]]":
    """The map, if there is one, and all tasks with the map first."""
    mapping = None
    tasks: list[Task] = []
    if settings["field"]:
        from mote.tasks.mapping import Mapping

        mapping = Mapping(settings["field"])
        tasks.append(mapping)
    if settings["tracking"]:
        from mote.tasks.tracking import Tracking

        tasks.append(Tracking(settings["tracking"]))
    if settings["model"]:
        from mote.tasks.modelling import Modelling

        tasks.append(Modelling(settings["model"]))
    return mapping, tasks


def choose_leak_finding(settings: "dict[str, Any]", table: "Neighbours") -> "LeakFinding | None":
    if "leaks" not in settings:
        return None
    from mote.tasks.leak_finding import LeakFinding

    return LeakFinding(settings["leaks"], table)
