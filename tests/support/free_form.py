"""Free-form problems, and their rules checked from the definitions with scipy.ndimage."""

import numpy as np
from scipy import ndimage

from partitioner import Problem

BEAM = {"scan": {"cone_deg": 14}, "taper": {"kind": "taylor", "sidelobe_db": 30}, "element": "cos"}
RANGE = {"least": 2, "most": 12}


def free_form(
    count=36, cells=RANGE, aperture=None, constraints=None, beam=None, tile=None, **tables
):
    aperture = (
        aperture
        if "positions" in (aperture or {})
        else {"rows": 12, "columns": 16} | (aperture or {})
    )
    counts = {"counts": [f"subarrays <= {count}"] * bool(count)} | (constraints or {})
    tiles = [{"shape": "any", "cells": cells} | (tile or {})]
    return Problem(aperture, tiles, counts, BEAM | (beam or {}), **tables)


def sunflower(count):
    turns = np.arange(count)
    points = 0.33 * np.sqrt(turns + 0.5) * np.exp(2.399963j * turns)
    return {"positions": np.column_stack([points.real, points.imag]).tolist()}


def is_whole_without_holes(cells, is_triangular=False):
    structure = np.array([[0, 1, is_triangular], [1, 1, 1], [is_triangular, 1, 0]])
    if is_triangular:  # shear the rows, so that neighbours are alike in all of them
        rows, columns = np.nonzero(cells)
        cells = np.zeros((len(cells), sum(cells.shape)), bool)
        cells[rows, columns - rows // 2 + len(cells)] = True
    padded = np.pad(cells, 1)
    return ndimage.label(padded, structure)[1] == ndimage.label(~padded, structure)[1] == 1
