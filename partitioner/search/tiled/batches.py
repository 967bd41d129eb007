"""Let many moves share one gradient, as in a huge array they can.

FFTs give the cost and its gradient at every site. All the moves of a batch go down the same slope,
so too many overshoot. The next gradient then points back the way it came, and that sets the size
of a batch.
"""

import math

import numpy as np
import scipy.fft

from beamcore.types import Floats
from partitioner.search.annealing.chain import Chain
from partitioner.search.annealing.field import DB
from partitioner.search.annealing.sampling import Spectrum
from partitioner.search.tiled.moves import Workspace

_LIKENESS = 0.75  # the cosine between one gradient and the next
_STEPS_A_TILE = (0.003, 0.03, 1.0)  # the least, the first and the most in a batch
# Too low a curvature makes both a move and its undoing look good, so that a tile never settles.
# This one is about half as much again as trying the moves would find.
_CURVATURE_SCALE, _MORE_A_SQUARING = 2.0, 1.4
_OVERSHOT_DB = 0.1


def evaluate(spectrum: Spectrum, work: Workspace) -> None:
    """Fill in the cost, the peak, the curvature and the gradient, as `field` defines them."""
    field, (beams, *shape) = work.field, spectrum.gain.shape
    q, (rows, columns) = 1 << field.state.squarings, spectrum.ramps.shape[1:]
    sources, gradient = (
        part.view(np.complex64)[:, :beams].T for part in (field.sources, work.gradient)
    )
    sources = np.ascontiguousarray(sources)
    mains = np.einsum("cs,cs->c", sources, spectrum.main_phasors).astype(complex)
    peaks, sums, slope_sums, pulls = *np.zeros((3, beams)), np.empty_like(sources)
    for beam, ramp in enumerate(spectrum.ramps):
        pattern = scipy.fft.ifft2(
            sources[beam].reshape(rows, columns) * ramp, shape, norm="forward"
        )
        x = np.square(np.abs(pattern))
        x *= spectrum.gain[beam]
        peaks[beam] = max(x.max(), 1e-30)
        # Below this floor x^q would be subnormal, which is slow.
        x = np.maximum(x / np.float32(peaks[beam]), np.float32(2.0 ** (-60 / q)))
        slope = spectrum.gain[beam].copy()
        for _ in range(field.state.squarings):
            slope *= x
            x *= x
        sums[beam], slope_sums[beam] = x.sum(), slope.sum()
        pattern *= slope
        along_y = scipy.fft.fft(scipy.fft.fft(pattern, overwrite_x=True)[:, :columns], axis=0)
        pulls[beam] = (along_y[:rows] * ramp.conj()).ravel()
    levels = peaks / np.abs(mains) ** 2
    shares = sums * (levels / levels.max()) ** q
    field.state.peak_db = DB * math.log(levels.max())
    field.state.cost_db = field.state.peak_db + DB / q * math.log(shares.sum())
    shares /= shares.sum()
    scales = 2 * DB * shares / (sums * peaks)
    field.curvature[: 2 * beams] = (q / 2 * scales * slope_sums).repeat(2)
    pulls *= scales.astype(np.float32)[:, None]
    pulls -= (2 * DB * shares / mains.conj()).astype(np.complex64)[
        :, None
    ] * spectrum.main_phasors.conj()
    gradient[:] = pulls


class Batches:
    def __init__(self, spectrum: Spectrum, work: Workspace, chain: Chain, tiles: int) -> None:
        self._spectrum, self._work, controls = spectrum, work, chain.controls
        self._least, self._size, self._most = np.multiply(_STEPS_A_TILE, tiles)
        controls.curvature_scale = _CURVATURE_SCALE + _MORE_A_SQUARING * int(
            work.field.state.squarings
        )
        self._steps, self._last = 0, self._direction()

    def _direction(self) -> Floats:
        evaluate(self._spectrum, self._work)
        return self._work.gradient.ravel() / (np.linalg.norm(self._work.gradient) + 1e-30)

    @property
    def steps_left(self) -> int:
        return max(int(self._size) - self._steps, 1)

    def count(self, steps: int) -> None:
        """Note some steps, and start the next batch if they end this one."""
        self._steps += steps
        if self._steps < int(self._size):
            return
        before, cost_db = self._last, float(self._work.field.state.cost_db)
        self._last, self._steps = self._direction(), 0
        change = ((1 - _LIKENESS) / max(1 - float(before @ self._last), 0.01)) ** 0.3
        if self._work.field.state.cost_db > cost_db + _OVERSHOT_DB:
            change = min(change, 0.5)
        self._size = float(np.clip(self._size * change, self._least, self._most))
