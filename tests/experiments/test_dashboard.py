"""The dashboard, in a real browser."""

import asyncio
import shutil
import signal
import socket
import subprocess
import sys

import pytest
import tomli_w

from hubpact_core.errors import InputError
from hubpact_experiments.dashboard.server import only_local, serve

PANELS = ("network", "bills", "trades", "prices")


@pytest.fixture
def address(pair, tmp_path):
    pytest.importorskip("solara")
    (tmp_path / "case.toml").write_text(tomli_w.dumps(pair))
    table = {"format": 1, "case": "case.toml", "days": 3, "sweep": {"membership_fee": [0, 4]}}
    (tmp_path / "simulation.toml").write_text(tomli_w.dumps(table))
    command = [sys.executable, "-m", "hubpact", "dashboard", "simulation.toml", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[1]
            server.send_signal(signal.SIGINT)
            server.wait(60)
        finally:
            server.kill()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_steps_plays_and_resets_with_no_other_host(address):
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(180_000)
        faults = []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.route(
            lambda url: not url.startswith(address),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        page.goto(address)
        page.get_by_text("3 days to go").wait_for()
        pictures = {name: page.locator(f".hubpact-{name} img") for name in PANELS}
        empty = {name: picture.get_attribute("src") for name, picture in pictures.items()}

        page.get_by_role("button", name="Step").click()
        page.get_by_text("Day 1 of 3. Saved so far: 20.00 EUR").wait_for()
        for name, picture in pictures.items():
            api.expect(picture).not_to_have_attribute("src", empty[name], timeout=180_000)

        page.get_by_text("membership_fee = 0").click()
        page.get_by_text("membership_fee = 4").click()
        page.get_by_role("button", name="Reset").click()
        page.get_by_text("3 days to go").wait_for()
        page.get_by_role("button", name="▶").click()
        page.get_by_text("Day 3 of 3. Saved so far: 36.00 EUR").wait_for()
        assert faults == []


@pytest.mark.parametrize(
    ("kind", "host", "origin", "answer"),
    [
        ("http", b"localhost:81", None, "passed"),
        ("websocket", b"127.0.0.1:81", b"http://127.0.0.1:81", "passed"),
        ("http", b"other.invalid:81", None, "http.response.start"),
        ("websocket", b"localhost:81", b"http://other.invalid", "websocket.close"),
    ],
)
def test_only_its_own_page_is_served(kind, host, origin, answer):
    sent = []

    async def send(message):
        sent.append(message["type"])

    async def app(scope, receive, send):
        await send({"type": "passed"})

    headers = [(b"host", host)] + [(b"origin", origin)] * bool(origin)
    asyncio.run(only_local(app, 81)({"type": kind, "headers": headers}, None, send))
    assert sent[0] == answer


def test_a_taken_port_is_bad_input():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="--port"):
        serve([], taken.getsockname()[1], print)
