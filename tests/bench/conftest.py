import shutil
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from browsers import STARTERS, program, started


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
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module", params=STARTERS)
def other_browser(request, tmp_path_factory):
    """Firefox, and then WebKit, as a `browsers.Browser`."""
    with started(request.param, tmp_path_factory.mktemp(request.param)) as browser:
        yield browser
