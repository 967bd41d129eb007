"""Every figure of one partition."""

from typing import Any

from beamcore import Lobe
from beamcore.types import Floats, Ints
from partitioner.api.problem import Problem
from partitioner.api.wrapper import Forwarded, Wrapper, inner
from partitioner.scoring.figures.all_figures import Figures
from partitioner.scoring.solution import Solution


class Score(Wrapper[Figures]):
    """Figures are worked out when first asked for. Get one from `score` or from a design.

    Sidelobe levels and the gain loss are the worst over the scans and frequencies. The figures of
    one pattern, such as its lobes and directivity, are those of the worst beam: by its zones, or
    else by its PSL. A name ends in its unit. A figure that does not apply is None.

    Args:
        problem: The problem whose beams are judged.
        labels: Each element's subarray number, with shape (N,).
        known: Figures to take as given.
    """

    psl_db = Forwarded[float]("The peak sidelobe level, relative to the main beam.")
    saf_psl_db = Forwarded[float]("The same for the subarray array factor.")
    weighted_saf_psl_db = Forwarded[float]("The same, with each subarray counted by its weight.")
    zone_excess_db = Forwarded[float | None]("The most that any limit on sidelobes is passed by.")
    zones = Forwarded[list[dict[str, Any]] | None]("Each zone's worst level, and where it is.")
    zones_met = Forwarded[bool | None]("Whether every zone is judged and within its limit.")
    limited_by = Forwarded[str | None]("The zone, or the difference beam, that sets the excess.")
    difference_psl_db = Forwarded[float | None]("The worst PSL of the difference beams.")
    null_depth_db = Forwarded[float | None]("The shallowest null of a difference beam.")
    monopulse_slopes = Forwarded[dict[str, float] | None]("The least along x and along y.")
    gain_loss_db = Forwarded[float]("The loss in the commanded direction against perfect steering.")
    efficiency_db = Forwarded[float]("The aperture efficiency, unused elements included.")
    eirp_dbw = Forwarded[float | None]("The least EIRP in any beam. It needs [transmit].")
    longest_delay_ps = Forwarded[float | None]("The longest time delay that any beam needs.")
    chips = Forwarded[int | None]("The number of beamformer chips. It needs [chips].")
    longest_feed = Forwarded[float | None]("From a chip to a phase centre, in wavelengths.")
    optimised_weights = Forwarded[bool]("False if the design has the taper.")
    subarrays = Forwarded[int]("The number of subarrays.")
    parts = Forwarded[int]("The number of shapes to make. A flipped or clipped one counts apart.")
    counts = Forwarded[list[int]]("N1, N2, … of the first tile.")
    tile_counts = Forwarded[dict[str, list[int]]]("The same for every tile, by name.")
    unused_elements = Forwarded[int]("The number of elements in no subarray.")
    clipped_tiles = Forwarded[int]("The number of tiles that the outline cuts.")
    clipped_cells = Forwarded[int]("The number of cells that they lose.")
    violations = Forwarded[list[str]]("The problem's constraints that this partition breaks.")
    worst_scan = Forwarded[tuple[float, float]]("(u, v) of the worst beam's commanded direction.")
    worst_frequency_ratio = Forwarded[float]("The worst beam's frequency over the centre one.")
    scans = Forwarded[list[dict[str, float]]]("The figures of each beam.")
    other_azimuths_psl_db = Forwarded[float | None]("For one scan: the worst PSL at that angle.")
    main_beam = Forwarded[tuple[float, float]]("(u, v) of the main beam's peak.")
    lobes = Forwarded[list[Lobe]]("The five highest sidelobes.")
    pointing_error_deg = Forwarded[float]("The angle from that peak to the commanded direction.")
    worst_pointing_error_deg = Forwarded[float]("The largest pointing error of any beam.")
    shoulder = Forwarded[dict[str, float] | None]("Where the PSL is, if that is on no lobe.")
    beamwidths_deg = Forwarded[tuple[float, float]]("Half-power widths along u and along v.")
    directivity_dbi = Forwarded[float]("The directivity at the main beam's peak.")
    mean_sidelobe_db = Forwarded[float]("The mean level outside the main lobe.")
    field_of_view_deg = Forwarded[dict[str, list[float]]]("Its reach at eight azimuths.")
    squint_deg = Forwarded[float]("How far the field of view differs from its mirror image.")
    product_rule_error_db = Forwarded[float]("The largest error of SAF × mean subarray pattern.")
    cross_polar_db = Forwarded[float | None]("None unless the element pattern is polarised.")

    def __init__(self, problem: Problem, labels: Ints | Solution, **known: float) -> None:
        design = labels if isinstance(labels, Solution) else Solution(inner(problem), labels)
        self._inner, self._arguments = design.score, (problem, design)
        for name, value in known.items():
            setattr(self, name, value)

    def scan_map(self, u: Any, v: Any, frequency_ratio: Any = 1.0) -> tuple[Floats, Floats]:
        """Judge the design in any beams, whether the problem states them or not.

        Args:
            u: The commanded directions' sines along x.
            v: The same along y.
            frequency_ratio: The frequencies over the centre frequency. The three shapes broadcast.

        Returns:
            Two arrays of that shape: the PSL and the gain loss, in dB.

        Raises:
            ValueError: A direction lies outside the visible region.
        """
        return self._inner.scan_map(u, v, frequency_ratio)

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as `partitioner score --json` gives them."""
        return self._inner.to_dict()

    def __reduce__(self) -> Any:
        return Score, self._arguments

    def __repr__(self) -> str:
        return f"<Score: PSL {self.psl_db:.2f} dB, gain loss {self.gain_loss_db:.2f} dB>"
