import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """Puts the module `mine` in the test's folder. Returns the folder for its signals."""
    shutil.copy(Path(__file__).with_name("own_learners.py"), tmp_path / "mine.py")
    (signals := tmp_path / "signals").mkdir()
    monkeypatch.setenv("SIGNALS", str(signals))
    yield signals
    sys.modules.pop("mine", None)
