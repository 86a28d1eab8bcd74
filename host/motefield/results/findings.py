"""A run's findings, for `diagnose` and for the end of other commands."""

from collections.abc import Sequence
from pathlib import Path

from motefield.diagnosis.finding import Finding
from motefield.results.gathering import read_results


def diagnose(run: str | Path) -> list[Finding]:
    """The faults of the site or its sensors, each with `kind`, `motes`, `message`, `remedy` and `time`."""
    return read_results(run).findings


def finding_lines(findings: Sequence[Finding]) -> list[str]:
    if not findings:
        return ["No findings: nothing in the records points to a fault of the site or its sensors."]
    lines = [f"{len(findings)} finding{'s' * (len(findings) > 1)}:"]
    for finding in findings:
        lines += [f"- {finding.dated_message}", f"  {finding.remedy}"]
    return lines
