"""Which motes a set of ranges pins to one place."""

import numpy as np

from motefield.arrays import Mask


def loose_motes(random: np.random.Generator, linked: Mask, anchor: Mask) -> Mask:
    """Those that could slide, or flip to a mirror image, with every range and anchor unchanged.

    For motes in general position, a random stress that balances at each free mote also balances in every
    other layout with the same ranges (Connelly). So two such layouts differ within its matrix's kernel.
    """
    motes, free = len(linked), ~anchor
    first, second = np.nonzero(np.triu(linked & (free | free[:, None]), 1))
    incidence = np.eye(motes)[first] - np.eye(motes)[second]
    directions = incidence @ random.normal(size=(motes, 2))
    rigidity = (incidence[:, free, None] * directions[:, None]).reshape(len(first), 2 * free.sum())
    stress = random.normal(size=len(first))
    stress -= rigidity @ np.linalg.lstsq(rigidity, stress)[0]
    values, modes = np.linalg.eigh(incidence[:, free].T * stress @ incidence[:, free])
    loose = np.zeros(motes, dtype=bool)
    loose[free] = np.linalg.norm(modes[:, np.abs(values) < 1e-9], axis=1) > 1e-5
    return loose
