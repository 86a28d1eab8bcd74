"""Olfati-Saber's Kalman-Consensus filter (CDC 2009), for a plane of temperature. It runs on each mote.

Motes exchange their predictions and their readings. What a mote returns reaches its neighbours in the next
round, so each call finishes the filter's step for the round before, and then predicts this one.
"""

# These are the numbers of [model] in site.toml, where F is the identity.
PRIOR_MEAN, PRIOR_VARIANCES = (20, 0, 0), (25, 1, 1)
W, V = (0.01, 0.001, 0.001), 0.25
EPSILON = 0.1  # the consensus gain; it must stay below 1 / the number of neighbours

# Where things begin in a mote's array, after its estimate. H is all zeros if there was no reading.
MEAN, COVARIANCE, H, Z = 3, 6, 15, 18


def step(place, reading, own, neighbours):
    if own is None:
        mean = list(PRIOR_MEAN)
        covariance = [[PRIOR_VARIANCES[i] * (i == j) for j in range(3)] for i in range(3)]
    else:
        mean, covariance = filtered(own, neighbours)
        for i in range(3):
            covariance[i][i] += W[i]
    row, z = [0, 0, 0], 0
    if place and reading:
        row, z = [1, place[0] / 10, place[1] / 10], reading[0]
    estimate, _ = updated(mean, covariance, row, z)
    return estimate + mean + covariance[0] + covariance[1] + covariance[2] + row + [z]


def filtered(own, neighbours):
    """A Kalman update with every reading in reach, and a pull towards the neighbours' predictions."""
    mean = list(own[MEAN : MEAN + 3])
    prior = covariance = [list(own[COVARIANCE + 3 * i : COVARIANCE + 3 * i + 3]) for i in range(3)]
    apart = [sum(other[MEAN + i] - mean[i] for other in neighbours) for i in range(3)]
    for other in [own] + neighbours:
        mean, covariance = updated(mean, covariance, other[H : H + 3], other[Z])
    gain = EPSILON / (1 + sum(dot(row, row) for row in prior) ** 0.5)
    return [mean[i] + gain * dot(prior[i], apart) for i in range(3)], covariance


def updated(mean, covariance, row, z):
    """One reading at a time, so that no matrix is inverted."""
    spread = [dot(line, row) for line in covariance]
    variance = V + dot(row, spread)
    surprise = (z - dot(row, mean)) / variance
    return (
        [mean[i] + spread[i] * surprise for i in range(3)],
        [[covariance[i][j] - spread[i] * spread[j] / variance for j in range(3)] for i in range(3)],
    )


def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
