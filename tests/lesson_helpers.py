"""What the tests of the lesson share."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread
from typing import Any

from playwright.sync_api import Browser, Page, expect

from aoi_bench.lesson.serving import PageServer
from helpers import ROOT

PAGE = ROOT / "docs" / "lesson.html"
# Takes out the pauses that let a student watch a run.
HURRY = """{
    const wait = setTimeout;
    window.setTimeout = (job, delay) => wait(job, delay < 100 ? 0 : delay);
}"""
PLAY_AS_MYOPIC = """for (let arrival = 0; arrival < 30; arrival++) {
    const isIdle = document.getElementById("situation").textContent.includes("idle");
    document.getElementById(isIdle ? "switch" : "skip").click();
}"""


@contextmanager
def opened(browser: Browser, **options: Any) -> Iterator[Page]:
    """The lesson at seed 7. It must fetch nothing, and write nothing to the console."""
    page, faults = browser.new_page(offline=True, **options), []
    page.on("request", lambda ask: ask.url.startswith(PAGE.as_uri()) or faults.append(ask.url))
    page.on("console", faults.append)
    page.on("pageerror", faults.append)
    visit(page, "seed=7")
    yield page
    assert faults == []
    page.close()


def visit(page: Page, query: str) -> None:
    page.goto(f"{PAGE.as_uri()}?{query}")


def wait_until(page: Page, name: str, text: str) -> None:
    expect(page.locator(f"#{name}")).to_have_text(text, timeout=90_000)


@contextmanager
def served(page: str) -> Iterator[str]:
    """The address at which this computer serves that text."""
    with PageServer(page, "127.0.0.1", 0) as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.address()
        finally:
            server.shutdown()
