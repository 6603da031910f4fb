"""What earlier releases pickled still opens, and does what it did then."""

import gzip
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).with_name("pickles")
STORED = {
    f"{path.name.removesuffix('.pickle.gz')} {name}": entry
    for path in sorted(FOLDER.glob("*.pickle.gz"))
    for name, entry in pickle.loads(gzip.decompress(path.read_bytes())).items()
}
behaviour = runpy.run_path(str(FOLDER / "make.py"))["behaviour"]


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot open the pickles of NumPy 2")
@pytest.mark.parametrize("name", STORED)
def test_a_pickle_of_an_earlier_release_is_whole(name):
    pickled, behaviours = STORED[name]
    for thing, expected in zip(pickle.loads(pickled), behaviours, strict=True):
        assert behaviour(thing) == pytest.approx(expected, rel=1e-6)
