import os
import shutil
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """Puts the module `mine` in the test's folder. Returns the folder for its signals."""
    shutil.copy(Path(__file__).with_name("own_learners.py"), tmp_path / "mine.py")
    (signals := tmp_path / "signals").mkdir()
    monkeypatch.setenv("SIGNALS", str(signals))
    yield signals
    sys.modules.pop("mine", None)


@pytest.fixture(scope="module")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    path = next(filter(None, map(shutil.which, names)), None)
    if not path and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    assert path, "CI must install Chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
