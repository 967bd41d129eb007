"""Which elements are neighbours, on a lattice or off one, and the shapes that sets of them make."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from beamcore.checks import line_axis
from beamcore.types import Floats, Ints
from partitioner.model.geometry.aperture import Aperture


class Mesh(NamedTuple):
    """Tables are padded with −1."""

    neighbours: Ints  # (N, most)
    # (N, most, 3): the other corners of each square or triangle that an element is a corner of.
    # The last is the opposite corner of a square, and the element itself for a triangle.
    faces: Ints
    places: Floats  # in cells, along the grid's own axes

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """Each pair of neighbours, in both orders."""
        elements, sides = np.nonzero(self.neighbours >= 0)
        return elements, self.neighbours[elements, sides]

    def pieces(self, labels: Ints) -> Ints:
        """A number for each element, the same for those that their own label connects."""
        from scipy.sparse.csgraph import connected_components

        first, second = self.pairs
        is_joined = labels[first] == labels[second]
        links = (np.ones(is_joined.sum()), (first[is_joined], second[is_joined]))
        return connected_components(sparse.coo_array(links, (len(labels),) * 2), False)[1]

    def piece_counts(self, labels: Ints) -> Ints:
        """Of each subarray."""
        return np.bincount(labels[np.unique(self.pieces(labels), return_index=True)[1]])[1:]

    def hole_counts(self, labels: Ints) -> Ints:
        """Of each subarray, by Euler's formula. Cells that touch only at a corner close a hole."""
        padded = np.append(labels, -1)
        is_same = padded[self.faces] == labels[:, None, None]
        is_square = self.faces[..., 2] != np.arange(len(labels))[:, None]
        is_pinched = is_square & is_same[..., 2] & ~is_same[..., :2].any(axis=2)
        faces = (is_same.all(axis=2) / np.where(is_square, 4, 3) - is_pinched / 2).sum(axis=1)
        edges = (padded[self.neighbours] == labels[:, None]).sum(axis=1) / 2
        return self.piece_counts(labels) - np.rint(
            np.bincount(labels, 1 - edges + faces)[1:]
        ).astype(int)

    def spans(self, labels: Ints) -> Floats:
        """The cells that each subarray reaches across, along its longer axis."""
        low, high = np.full((2, labels.max() + 1, 2), [[[np.inf]], [[-np.inf]]])
        np.minimum.at(low, labels, self.places)
        np.maximum.at(high, labels, self.places)
        return (high - low).max(axis=1)[1:] + 1


def mesh_of(aperture: Aperture) -> Mesh:
    places, own = aperture.grid_positions / aperture.pitches, np.arange(aperture.size)
    if aperture.free_positions is not None:
        return Mesh(*_triangulated(aperture.free_positions), places)
    neighbours, steps = aperture.neighbours, np.array(aperture.lattice.neighbours)
    corners = aperture.element_at(aperture.points[:, None] + steps + np.roll(steps, -1, axis=0))
    corners = np.broadcast_to(own[:, None], corners.shape) if aperture.lattice.shear else corners
    faces = np.stack([neighbours, np.roll(neighbours, -1, axis=1), corners], axis=2)
    return Mesh(neighbours, faces.astype(np.int32), places)


def _triangulated(positions: Floats) -> tuple[Ints, Ints]:
    """Delaunay's neighbours; or on a line, the elements before and after."""
    from scipy.spatial import Delaunay

    if (axis := line_axis(positions)) is not None:
        order = np.argsort(positions @ axis)
        edges, corners = np.column_stack([order[:-1], order[1:]]), np.zeros((0, 3), int)
    else:
        triangles = Delaunay(positions).simplices
        corners = np.vstack([np.roll(triangles, shift, axis=1) for shift in range(3)])
        edges = corners[:, :2]
    edges = np.unique(np.vstack([edges, edges[:, ::-1]]), axis=0)
    neighbours = _by_element(edges[:, 0], edges[:, 1:], len(positions))[..., 0]
    return neighbours, _by_element(corners[:, 2], corners, len(positions))


def _by_element(elements: Ints, rows: Ints, count: int) -> Ints:
    order = np.argsort(elements, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(elements[order], elements[order])
    table = np.full((count, ranks.max(initial=0) + 1, rows.shape[1]), -1, np.int32)
    table[elements[order], ranks] = rows[order]
    return table


def free_images(aperture: Aperture, group: tuple[int, ...]) -> Ints | None:
    """Where each turn or mirror takes elements on no lattice; None if they lack that symmetry."""
    from scipy.spatial import KDTree

    if len(group) == 1:
        return np.arange(aperture.size)[None]
    points = (aperture.positions - aperture.positions.mean(axis=0))[:, ::-1] * (-1, 1)
    misses, images = KDTree(points).query([aperture.lattice.turn(points, n) for n in group])
    return images if misses.max() < 0.02 * aperture.pitches[0] else None
