"""A damaged file gives a result or one clear message, and never a traceback."""

import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from PIL import Image
from scipy.io import savemat

import partitioner
from partitioner import Design, InputError, Problem
from tests.support.patterns import WRITERS
from tests.support.problems import SMALL_TOML, rectangle, seeds

LABELS = np.array([[1, 1, 2, 2], [3, 3, 4, 4], [5, 5, 6, 6]])
SCRAPS = [
    b",",
    b";",
    b"\n",
    b"\0",
    b'"',
    b"-",
    b"1e999",
    b"nan",
    b"\xff",
    b" ",
    b"9" * 30,
    b"x",
    b".",
]


def saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def workbook(buffer):
    book = openpyxl.Workbook()
    for row in LABELS.tolist():
        book.active.append(row)
    book.save(buffer)


def partition(path):
    return Design(rectangle(3, 4, "I2"), path).weights


def mask(path):
    return Problem({"mask": path}).positions


def taper(path):
    return rectangle(3, 4, [], beam={"taper": {"file": path}}).weights


GRID = saved(lambda file: np.savetxt(file, LABELS, "%d", ","))
FILES = {
    "p.toml": (SMALL_TOML.encode(), lambda path: partitioner.load(path).weights),
    "labels.csv": (GRID, partition),
    "labels.xlsx": (saved(workbook), partition),
    "labels.npy": (saved(lambda file: np.save(file, LABELS)), partition),
    "labels.npz": (saved(lambda file: np.savez(file, T0=np.eye(6)[LABELS.ravel() - 1])), partition),
    "labels.mat": (saved(lambda file: savemat(file, {"labels": LABELS})), partition),
    "labels.json": (f'{{"labels": {LABELS.tolist()}}}'.encode(), partition),
    "mask.txt": (b".##.\n####\n.##.\n", mask),
    "mask.csv": (b"0,1,1\n1,1,0\n", mask),
    "mask.png": (saved(lambda file: Image.new("L", (4, 3)).save(file, "PNG")), mask),
    "taper.csv": (GRID, taper),
    "taper.npy": (saved(lambda file: np.save(file, LABELS / 2)), taper),
    "xy.csv": (b"x,y\n0,0\n0.5,0\n0,0.5\n0.5,0.5\n", lambda p: Problem({"positions": p}).positions),
} | {
    f"element.{kind}": (write().encode(), lambda p: partitioner.load_element(p).power(0.1, 0.2))
    for kind, write in WRITERS.items()
}


def damaged(data, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(min(len(data), rng.choice([200, 10**6])) + 1)
        scrap = [b"", SCRAPS[rng.integers(len(SCRAPS))], rng.bytes(1)][rng.integers(3)]
        data = data[:at] + scrap + data[at + rng.choice([0, 1, 1, len(scrap), 7, 10**6]) :]
    return data


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=100)
@given(seeds)
def test_reader(tmp_path, name, seed):
    data, read = FILES[name]
    (tmp_path / name).write_bytes(damaged(data, np.random.default_rng(seed)))
    try:
        result = read(tmp_path / name)
    except InputError as error:
        assert "\n" not in str(error) and ";" in str(error)
    else:
        assert np.isfinite(result).all()
