"""Firefox and WebKit as the system installs them, which Playwright cannot drive."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest
from selenium import webdriver
from selenium.webdriver.remote.webdriver import WebDriver

from helpers import wait_for

# Selenium is given each driver's path. Even so, it must never download one, or report its use.
os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")

# WebKit's driver reports no errors, so the page has to note them.
WATCHER = """<script>
window.thrown = [];
addEventListener("error", event => thrown.push(event.message));
addEventListener("unhandledrejection", event => thrown.push(String(event.reason)));
</script>"""


def program(*names: str) -> str:
    """The first on the path or beside Python. Without one, a test is skipped, but fails in CI."""
    folders = os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])
    path = next(filter(None, (shutil.which(name, path=folders) for name in names)), None)
    if not path and not os.environ.get("CI"):
        pytest.skip(f"needs {names[0]}")
    assert path, f"CI must install {names[0]}"
    return path


@dataclass
class Browser:
    driver: WebDriver
    folder: Path

    def open(self, page: Path, query: str = "") -> None:
        """A copy of the file that notes its errors."""
        before, script, after = page.read_text("utf-8").partition("<script")
        copy = self.folder / "watched.html"
        copy.write_text(before + WATCHER + script + after, "utf-8")
        self.visit(copy.as_uri() + query)

    def visit(self, address: str) -> None:
        for step in ("about:blank", address):  # or a change after the # would load nothing
            self.driver.get(step)
            # WebKit's driver may return before the scripts have run.
            wait_for(lambda: self.run("return document.readyState") == "complete")

    def run(self, script: str, *arguments: Any) -> Any:
        """The script is a function's body, so it needs a `return` to give a value."""
        return self.driver.execute_script(script, *arguments)

    def click(self, selector: str) -> None:
        self.run("document.querySelector(arguments[0]).scrollIntoView({block: 'center'})", selector)
        self.driver.find_element("css selector", selector).click()

    def text(self, selector: str) -> str:
        return self.run("return document.querySelector(arguments[0]).textContent", selector)

    def screenshot(self, path: Path) -> None:
        path.write_bytes(self.driver.get_screenshot_as_png())

    def errors(self) -> list[str]:
        """What the page has thrown since `open`."""
        return self.run("return thrown")


def _firefox(log: Path, _: ExitStack) -> WebDriver:
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr", "firefox")
    options.add_argument("-headless")
    options.set_preference("network.dns.disabled", True)  # so that it calls no service
    service = webdriver.FirefoxService(program("geckodriver"), log_output=str(log))
    return webdriver.Firefox(options, service)


def _webkit(log: Path, stack: ExitStack) -> WebDriver:
    driver = program("WebKitWebDriver")
    # It has no headless mode. Xvfb chooses a free display, and prints its number.
    command = [program("Xvfb"), "-displayfd", "1", "-screen", "0", "1280x1024x24"]
    screen = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(screen.terminate)
    display = {"DISPLAY": f":{screen.stdout.readline().strip()}", "GDK_BACKEND": "x11"}
    service = webdriver.WebKitGTKService(
        driver, log_output=str(log), service_args=["--host=127.0.0.1"], env=os.environ | display
    )
    return webdriver.WebKitGTK(service=service)


STARTERS = {"firefox": _firefox, "webkit": _webkit}


@contextmanager
def started(name: str, folder: Path) -> Iterator[Browser]:
    """One of `STARTERS`, with its files in the folder."""
    with ExitStack() as stack:
        yield Browser(stack.enter_context(STARTERS[name](folder / "driver.log", stack)), folder)
