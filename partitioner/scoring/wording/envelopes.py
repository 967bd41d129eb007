"""What a named envelope does not say about a design."""

import numpy as np

from beamcore.figures import directivity_dbi
from beamcore.off_axis import off_axis_levels_db
from partitioner.model.envelopes import LARGE_APERTURE, envelope_name, least_angle_deg
from partitioner.scoring.solution import Solution


def on_named_envelopes(design: Solution) -> list[str]:
    spec, said = design.spec, []
    for zone, table in zip(spec.objective.zones, spec.tables.get("zones", [])):
        if not (name := envelope_name(table.get("limit_dbi"))):
            continue
        diameter = float((np.ptp(spec.positions, axis=0) + spec.aperture.pitches).max())
        angle = np.radians([least_angle_deg(diameter)])
        patterns = (
            design.array.pattern(beam) for beam in [design.score.beam, *spec.antenna.beams(4)[:12]]
        )
        level_dbi = max(
            off_axis_levels_db(one, angle)[0] + directivity_dbi(one) for one in patterns
        )
        excess_db = level_dbi - zone.limit_db - zone.envelope_db(angle)[0]
        is_small = diameter < LARGE_APERTURE and name.endswith("580")
        said.append(
            f"{name} is used as a design aid, and this is no certificate. It is applied in every "
            "plane, "
            "from the ring's inner edge, with the main lobe excused. "
            + f"It does not cover apertures under {LARGE_APERTURE} wavelengths across. "
            * is_small
            + f"For this aperture {'S.465' if is_small else 'it'} begins "
            f"{np.degrees(angle[0]):.1f}° off axis, where the pattern is "
            f"{abs(excess_db):.1f} dB {'over' if excess_db > 0 else 'under'} the envelope."
        )
    return said
