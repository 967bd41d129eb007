"""The sidelobe level from its definition, in numpy alone."""

import numpy as np
from scipy.ndimage import maximum_filter


def lfov_excitation(positions, weights, labels, scan):
    excitation = np.zeros(len(weights), complex)
    for label in range(1, labels.max() + 1):
        members = labels == label
        centre = np.average(positions[members], axis=0, weights=weights[members])
        excitation[members] = weights[members] * np.exp(-2j * np.pi * centre @ scan)
    return excitation


def psl_db(positions, excitation, scan, cos_power=0):
    """For patterns whose main beam is the peak nearest the scan direction."""

    def power(u_axis, v_axis):
        across = np.exp(2j * np.pi * np.outer(positions[:, 0], u_axis))
        down = np.exp(2j * np.pi * np.outer(v_axis, positions[:, 1]))
        height = 1 - np.add.outer(v_axis**2, u_axis**2)
        return np.abs(down * excitation @ across) ** 2 * (height >= 0) * np.abs(height) ** cos_power

    axis = np.linspace(-1, 1, 601)
    coarse = power(axis, axis)
    rows, columns = np.nonzero((coarse == maximum_filter(coarse, 3)) & (coarse > 0))
    distances = np.hypot(axis[columns] - scan[0], axis[rows] - scan[1])
    main = distances.argmin()
    others = [n for n in np.argsort(-coarse[rows, columns]) if n != main][:20]
    zoom = np.linspace(-1, 1, 41) / 200
    peaks = [power(axis[columns[n]] + zoom, axis[rows[n]] + zoom).max() for n in [main, *others]]
    return 10 * np.log10(max(peaks[1:]) / peaks[0])


def peak_powers(positions, excitation):
    """Of every local maximum of the array factor on a fine grid, highest first."""
    axis = np.linspace(-1, 1, 1201)
    across, down = (np.exp(2j * np.pi * np.outer(axis, places)) for places in positions.T)
    power = np.abs(down * excitation @ across.T) ** 2 * (np.add.outer(axis**2, axis**2) <= 1)
    return -np.sort(-power[(power == maximum_filter(power, 3)) & (power > 0)])
