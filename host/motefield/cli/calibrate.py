"""`motefield calibrate uwb` and `motefield calibrate gas`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import motefield
from motefield.cli.options import SitePath
from motefield.errors import MotefieldError

if TYPE_CHECKING:
    from motefield.boards.calibration.outcome import CalibrationResult, Fit

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the fit, and store nothing.")]

calibrate = typer.Typer(
    name="calibrate",
    help="Fit each mote's constants, and store them with the site.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@calibrate.command()
def uwb(
    site_path: SitePath,
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="A recording, or a table round,from,to,range_m.")
    ],
    distances: Annotated[
        Path | None, typer.Option(metavar="CSV", help="from,to,distance_m. Default: those between anchors.")
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Fit antenna delays from a run at known distances."""
    _print_result(motefield.calibrate_uwb(site_path, run, distances=distances, dry_run=dry_run))


@calibrate.command()
def gas(
    site_path: SitePath,
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="One or more recordings.")],
    known: Annotated[
        Path, typer.Option(metavar="CSV", help="first_round,last_round,ppm; optionally id, run.")
    ],
    dry_run: DryRun = False,
    trust_air: Annotated[
        bool, typer.Option("--trust-air", help="Fit even if the clean air seems to hold gas.")
    ] = False,
) -> None:
    """Fit each gas sensor's baseline, humidity term and span."""
    _print_result(motefield.calibrate_gas(site_path, runs, known=known, dry_run=dry_run, trust_air=trust_air))


def _print_result(result: "CalibrationResult") -> None:
    width = max(len(constant.mote) for fit in result.fits for constant in fit.constants)
    for fit in result.fits:
        _print_fit(fit, width)
    motes = f"{len(result.accepted)} mote{'s' * (len(result.accepted) != 1)}"
    if result.stored:
        print(f"Stored the constants of {motes} in {result.path}.")
        print("Send them to the motes with `motefield flash SITE` or `motefield update SITE`.")
    elif result.accepted:
        print(f"Dry run: the constants of {motes} would be stored in {result.path}.")
    if worse := dict.fromkeys(
        c.mote for fit in result.fits if fit.is_worse for c in fit.constants if c.fitted
    ):
        raise MotefieldError(
            f"The fit of {', '.join(worse)} is not stored: on data left out of the fit, the present "
            "constants do better. Check the known values. If they are right, keep the present constants."
        )
    if not result.accepted:
        raise MotefieldError("No constant could be fitted, so nothing is stored. See the reasons above.")


def _print_fit(fit: "Fit", width: int) -> None:
    for constant in fit.constants:
        change = f"left alone: {constant.reason}" if constant.fitted is None else f"-> {constant.fitted:g}"
        print(f"{constant.mote:{width}}  {constant.name:19} {constant.before:>7g} {change}")
    for error in fit.errors:
        before, after = (f"{value:.3f} {error.unit}" for value in (error.before, error.after))
        print(f"Error on held-out {error.what}: {before} before, {after} after.")
    print()
