"""A small community, and its services as threads or commands on loopback."""

import json
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future

import tomli_w

from hubpact.deployment import services
from hubpact.deployment.folders import Wishes, write_deployment
from support.kit import case_table, demand, supply

PATIENCE = 120
LOADS = {"a": [11.125, 13.375], "b": [17.625, 19.875], "c": [23.125, 29.375]}
PRICES = {"a": [0.1, 0.4], "b": [0.3, 0.2], "c": [0.5, 0.5]}
ALONE = {hub: sum(p * kw for p, kw in zip(PRICES[hub], LOADS[hub], strict=True)) for hub in LOADS}
# Everyone buys through a in the first hour and through b in the second.
TOGETHER = 0.1 * (11.125 + 17.625 + 23.125) + 0.2 * (13.375 + 19.875 + 29.375)


def community():
    hubs = {
        hub: {
            "trade": {"power": {"limit": 100}},
            "devices": {
                "secret_meter": supply("power", PRICES[hub]),
                "secret_furnace": demand("power", LOADS[hub]),
            },
        }
        for hub in LOADS
    }
    return case_table(hubs, steps=2, exchange={"power": {}})


def write_case(folder, table):
    """The case with each hub in a file of its own."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, hub in table["hubs"].items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(hub))
    hubs = {name: {"file": f"{name}.toml"} for name in table["hubs"]}
    (folder / "case.toml").write_text(tomli_w.dumps(table | {"hubs": hubs}))
    return folder / "case.toml"


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def until(condition, seconds=PATIENCE):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
    return found


def in_thread(function, *arguments):
    future = Future()

    def work():
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def command(*arguments, **keys):
    line = [sys.executable, "-m", "hubpact", *map(str, arguments)]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **keys)


class Crash(BaseException):
    """Ends a service in a thread as a kill would: nothing catches it."""


def crash_once(monkeypatch, owner, name, when=lambda *_: True, after=False):
    """The first call of `owner.name` that `when` accepts crashes, before or after its work."""
    real, armed = getattr(owner, name), [True]

    def crashing(*arguments):
        if armed and when(*arguments):
            armed.clear()
            if after:
                real(*arguments)
            raise Crash
        return real(*arguments)

    monkeypatch.setattr(owner, name, crashing)
    return armed


class Deployment:
    world = services.World()

    def __init__(self, folder, table=None, **wishes):
        self.case, self.folder = write_case(folder / "case", table or community()), folder / "d"
        self.address = free_address()
        write_deployment(self.case, self.folder, Wishes(address=self.address, **wishes))

    def start(self, party, **flags):
        """A future of the service's end. It is started again whenever it crashes."""
        folder = self.folder / party

        def serve():
            while True:
                try:
                    if party.startswith("hub"):
                        return services.hubs([folder], None, {"key": None, **flags}, self.world)
                    return getattr(services, party)(folder, None, flags, self.world)
                except Crash:
                    continue

        return in_thread(serve)

    def run(self, parties=("hub-a", "hub-b", "hub-c", "settlement"), **flags):
        started = [self.start(party) for party in parties] + [self.start("coordinator", **flags)]
        for service in reversed(started):
            service.result(PATIENCE)

    def read(self, party, name):
        return json.loads((self.folder / party / "out" / name).read_text())

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))
