"""What the trials share: a recorded and verified run, and the way from a command line to an exit code."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import motefield
from motefield.cli.terminal import round_progress, show_log
from motefield.errors import MotefieldError
from motefield.site.model import Site
from motefield.verification.verdict import Verdict


def simulate_and_verify(site: Site, run: Path, rounds: int, **options: Any) -> Verdict:
    show_log()
    with round_progress(rounds) as on_progress:
        summary = motefield.simulate(site, run, rounds=rounds, on_progress=on_progress, **options)
    if not summary.finished or summary.rounds != rounds:
        raise MotefieldError(f"{run} was stopped before its last round.")
    return motefield.verify(run)


def exit_with(main: Callable[..., int], *arguments: Any) -> NoReturn:
    try:
        sys.exit(main(*arguments))
    except MotefieldError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
