"""`aoi-gym lesson --serve`. Every real server here listens on 127.0.0.1 alone."""

import errno
import socket
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from unittest.mock import MagicMock
from urllib.parse import urlsplit

import pytest

from aoi_bench.lesson import serving
from lesson_helpers import PAGE, served


def fetch(address, path, method="GET"):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=20)
    connection.request(method, path)
    with connection.getresponse() as response:
        return response.status, response.getheader("Content-Type"), response.read()


def interrupt(_server):
    raise KeyboardInterrupt


@pytest.fixture
def mock_socket(monkeypatch):
    """Stands for every new socket, so that nothing listens or connects."""
    mock = MagicMock()
    mock.__enter__.return_value = mock
    monkeypatch.setattr(socket, "socket", lambda *_, **__: mock)
    monkeypatch.setattr(serving.PageServer, "serve_forever", interrupt)
    return mock


def test_the_command_serves_the_page_until_it_is_interrupted(cli, monkeypatch, tmp_path):
    answers = []

    def serve_once(server):
        with ThreadPoolExecutor() as pool:
            pool.submit(server.handle_request)
            answers.extend([server.address(), fetch(server.address(), "/?seed=7")])
        interrupt(server)

    monkeypatch.setattr(serving.PageServer, "serve_forever", serve_once)
    status, printed, errors = cli("lesson", "--serve", "--port", 0)
    address, answer = answers
    assert (status, errors, list(tmp_path.iterdir())) == (0, "", [])
    assert address.startswith("http://127.0.0.1:") and f"is at {address}\n" in printed
    assert "Only this computer" in printed
    assert answer == (200, "text/html; charset=utf-8", PAGE.read_text("utf-8").encode())


def test_it_serves_one_page_and_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("marks.csv", "lesson.html"):
        (tmp_path / name).write_text("private")
    with served("page") as address:
        for path in ("/", "/lesson.html?seed=1", "/LESSON.HTML"):
            assert fetch(address, path)[::2] == (200, b"page")
        assert fetch(address, "/", "HEAD")[::2] == (200, b"")
        assert fetch(address, "/marks.csv")[0] == 404


def test_a_silent_phone_does_not_hold_up_the_class():
    with served("page") as address, ThreadPoolExecutor(100) as pool:
        with socket.create_connection(("127.0.0.1", urlsplit(address).port)):
            answers = list(pool.map(fetch, [address] * 100, ["/"] * 100))
        assert [body for *_, body in answers] == [b"page"] * 100


def test_a_busy_port_is_one_line(cli):
    with served("page") as address:
        port = urlsplit(address).port
        status, printed, errors = cli("lesson", "--serve", "--port", port)
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert f"port {port}" in errors


@pytest.mark.parametrize(
    "error",
    [
        socket.gaierror(-2, "Name or service not known"),
        OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address"),
        TypeError("encoding of hostname failed"),
    ],
)
def test_a_bad_host_is_one_line(cli, mock_socket, error):
    mock_socket.bind.side_effect = error
    status, printed, errors = cli("lesson", "--serve", "--host", "elsewhere")
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert f"host elsewhere, port 8000: {error.args[-1]};" in errors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--serve", "--out", "one.html"], "not both"),
        (["--port", 0], "need --serve"),
        (["--host", "127.0.0.1"], "need --serve"),
        (["--serve", "--host", ""], "host is empty"),
        (["--serve", "--port", 65536], "--port"),
    ],
)
def test_options_that_make_no_sense_are_refused(cli, mock_socket, options, message):
    status, _, errors = cli("lesson", *options)
    assert status == 2 and message in errors
    mock_socket.bind.assert_not_called()


@pytest.mark.parametrize(
    ("host", "route_error", "typed"),
    [
        ("192.168.1.9", None, "192.168.1.9"),
        ("0.0.0.0", None, "192.168.1.5"),
        ("0.0.0.0", OSError(errno.ENETUNREACH, "Network is unreachable"), socket.gethostname()),
    ],
    ids=["one network", "all networks", "no route"],
)
def test_a_class_is_given_an_address_that_it_can_type(cli, mock_socket, host, route_error, typed):
    mock_socket.connect.side_effect = route_error
    mock_socket.getsockname.side_effect = lambda: (
        ("192.168.1.5", 50000) if mock_socket.connect.called else (host, 8000)
    )
    status, printed, _ = cli("lesson", "--serve", "--host", host)
    mock_socket.bind.assert_called_once_with((host, 8000))
    assert status == 0 and f"http://{typed}:8000/\nStudents" in printed
