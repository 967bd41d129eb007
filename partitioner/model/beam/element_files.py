"""The key beam.element.files: a pattern file for each element."""

import posixpath
from collections.abc import Callable

import numpy as np

from beamcore.embedded import EmbeddedElements
from beamcore.types import Floats, Ints
from partitioner.errors import InputError
from partitioner.model.geometry.aperture import Aperture
from partitioner.model.geometry.positions import nearest_distances
from partitioner.model.parsing import units
from partitioner.model.parsing.section import Section
from partitioner.readers.element_table import element_table_bytes, read_element_table
from partitioner.readers.patterns.far_field import FarField
from partitioner.readers.source import Source
from partitioner.support import size_limits

_MOST_MISFIT = 0.05  # of the pitch, between the table and the aperture


def read_embedded(
    section: Section,
    aperture: Aperture,
    frequency_hz: float | None,
    read: Callable[[Source], FarField],
) -> EmbeddedElements:
    """`read` gives a file's pattern along the array's axes."""
    folder = posixpath.dirname(str(section.get("files")).replace("\\", "/"))
    table = section.file("files", "elements", size_limits.TABLE_BYTES)
    with section.at("files"):
        names, metres = read_element_table(table)
        paths = _paths(section, table, folder, names, aperture.size)
        opened = [
            section.files.open(path, f"element_{number:04}", size_limits.PATTERN_BYTES)
            for number, path in enumerate(paths, 1)
        ]
        # The stored table names the stored files.
        del section.files.kept[section.values["files"]]
        section.values["files"] = "files/elements.txt"
        stored = [posixpath.basename(kept_as) for _, kept_as in opened]
        section.files.kept[section.values["files"]] = element_table_bytes(table, stored, metres)
        patterns = _alike([source for source, _ in opened], read)
        known = patterns[0].frequencies_hz
        if frequency_hz is None and (known is None or len(known) > 1):
            raise InputError("needs the centre frequency; set beam.frequency")
        frequency_hz = frequency_hz or float(np.ravel(known)[0])  # type: ignore[arg-type]
        places = np.pad(metres, ((0, 0), (0, 3 - metres.shape[1]))) @ aperture.plane.axes[:2].T
        rows = _rows_of_elements(table, places * units.wavelengths_in("m", frequency_hz), aperture)
        return EmbeddedElements(
            patterns[0].theta_deg,
            patterns[0].phi_deg,
            np.array([patterns[row].e_theta for row in rows]),
            np.array([patterns[row].e_phi for row in rows]),
            None if known is None else known / frequency_hz,
            aperture.positions,
        )


def _paths(section: Section, table: Source, folder: str, names: list[str], count: int) -> list[str]:
    """Check all that is quick to check before any pattern is read."""
    if len(names) > size_limits.ELEMENT_FILES:
        raise table.error(
            f"names {len(names):,} files, over the limit of {size_limits.ELEMENT_FILES:,}; give "
            "one "
            "embedded pattern as element.file"
        )
    if len(names) == 2 * count:
        raise table.error(
            "has two ports for each element, as a dual-polarised array has; keep the rows of one "
            "polarisation"
        )
    if len(names) != count:
        raise table.error(
            f"lists {len(names)} elements, but the aperture has {count}; give the same table as "
            "aperture.positions"
        )
    paths, total = [], 0
    for name in names:
        plain = posixpath.join(folder, name.replace("\\", "/"))
        beside = posixpath.join(folder, posixpath.basename(plain))
        tried = [path + suffix for path in (plain, beside) for suffix in (".ffd", "", ".FFD")]
        sizes = {path: size for path in tried if (size := section.files.size_of(path)) is not None}
        if not sizes:
            expected = plain if posixpath.splitext(plain)[1] else tried[0]
            raise table.error(f"names {expected}, which is missing; put it beside the table")
        paths.append(next(iter(sizes)))
        total += sizes[paths[-1]]
    if total > size_limits.PATTERN_BYTES:
        raise table.error(
            f"its pattern files have {total >> 20:,} MB, over the limit of "
            f"{size_limits.PATTERN_BYTES >> 20} MB; export coarser steps, or fewer frequencies"
        )
    return paths


def _alike(sources: list[Source], read: Callable[[Source], FarField]) -> list[FarField]:
    patterns: list[FarField] = []
    for source in sources:
        patterns.append(found := read(source))
        if found.e_phi is None:
            raise source.error("has no phases; export each element's complex field")
        for name in ("theta_deg", "phi_deg", "frequencies_hz"):
            if not np.array_equal(getattr(found, name), getattr(patterns[0], name)):
                raise source.error(
                    f"has other angles or frequencies than {sources[0].name}; export them together"
                )
    return patterns


def _rows_of_elements(table: Source, places: Floats, aperture: Aperture) -> Ints:
    """The table's row for each element, by position, whatever the origin of either."""
    from scipy.spatial import KDTree

    ours, theirs = (points - points.mean(axis=0) for points in (aperture.positions, places))
    misfits, rows = KDTree(theirs).query(ours)
    if misfits.max() > _MOST_MISFIT * np.median(nearest_distances(ours)):
        raise table.error(
            f"its positions are up to {misfits.max():.3g} wavelengths from the aperture's "
            "elements; check the spacing and the frequency, or give it as aperture.positions"
        )
    return rows
