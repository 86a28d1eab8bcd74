"""What the doctor reports."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """`facts` is what was measured; `remedy` is what to do, unless the part passed."""

    part: str
    status: Literal["pass", "fail", "not checked"]
    facts: str
    remedy: str = ""


@dataclass(frozen=True)
class Figure:
    """What virtual boards assume, beside what this board measures. The name carries the unit."""

    name: str
    assumed: float
    measured: float


@dataclass
class Checkup:
    port: str
    mote: str | None = None
    findings: list[Finding] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return any(finding.status == "fail" for finding in self.findings)


def judged(part: str, facts: str, remedy: str | None) -> Finding:
    """A part passes when there is nothing to remedy."""
    return Finding(part, "fail", facts, remedy) if remedy else Finding(part, "pass", facts)
