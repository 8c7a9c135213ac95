"""A fresh interpreter that starts the services, passes on what they report, and outlives none.

It imports the libraries once and forks each service from itself, which is safe as it never runs a
solver or opens a ZeroMQ socket. It shares nothing with the user's program, so that needs no main
guard. Its only channel is a socket pair inherited from its parent; the services' own messages never
pass here.
"""

from __future__ import annotations

import contextlib
import gc
import logging
import multiprocessing
import os
import pickle
import shutil
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pkgutil import resolve_name
from typing import Any, NoReturn

from hubpact_core.errors import HubpactError

Report = Callable[[str, Any], None]
"""Tells the launcher a kind of news and its content."""


def main() -> NoReturn:
    method, scratch, handle = sys.argv[1:]
    shared = getattr(socket, "fromshare", None)
    number = shared(sys.stdin.buffer.read()).detach() if shared else int(handle)
    supervisor = _Supervisor(Connection(number), method, scratch)
    signal.signal(signal.SIGTERM, lambda *_: supervisor.end())
    allow_many_files()
    multiprocessing.set_start_method(method, force=True)
    try:
        supervisor.serve()
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        traceback.print_exc()
    supervisor.end()


def allow_many_files() -> None:
    """Each hub takes a few descriptors, and the usual allowance is about a thousand or less."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 10_000 if hard == resource.RLIM_INFINITY else min(hard, 10_000)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _Supervisor:
    def __init__(self, launcher: Connection, method: str, scratch: str) -> None:
        self._launcher, self._method, self._scratch = launcher, method, scratch
        self._children: dict[Any, tuple[str, BaseProcess]] = {}
        self._parent, self._pid = os.getppid(), os.getpid()

    def serve(self) -> None:
        # What is loaded stays, and a collector that walked it would copy it into each child.
        gc.disable()
        while os.getppid() == self._parent:
            for source in wait([self._launcher, *self._children], timeout=1.0):
                if source is self._launcher:
                    self._obey(*self._launcher.recv())
                else:
                    self._pass_on(source)

    def end(self) -> NoReturn:
        if os.getpid() == self._pid:
            children = multiprocessing.active_children()
            for child in children:
                child.kill()
            for child in children:
                child.join(5)
            shutil.rmtree(self._scratch, ignore_errors=True)
        os._exit(0)

    def _obey(self, command: str, name: str, job: bytes) -> None:
        if command == "preload" and self._method == "fork":
            resolve_name(name)()
        elif command == "kill":
            for child in (child for known, child in self._children.values() if known == name):
                child.kill()
        elif command == "start":
            reports, sender = multiprocessing.Pipe(duplex=False)
            inherited = [self._launcher, reports, *self._children] * (self._method == "fork")
            gc.freeze()
            arguments = name, job, sender, inherited
            child = multiprocessing.Process(target=_run, args=arguments, name=name)
            child.start()
            sender.close()
            self._children[reports] = name, child

    def _pass_on(self, source: Any) -> None:
        try:
            news = source.recv_bytes()
        except (EOFError, OSError):
            name, child = self._children.pop(source)
            source.close()
            child.join()
            news = pickle.dumps((name, "exit", child.exitcode))
            child.close()
        self._launcher.send_bytes(news)


class _Forward(logging.Handler):
    def __init__(self, report: Report) -> None:
        super().__init__(logging.WARNING)
        self._report = report

    def emit(self, record: logging.LogRecord) -> None:
        self._report("log", (record.name, self.format(record)))


def _run(name: str, job: bytes, sender: Connection, inherited: list[Connection]) -> NoReturn:
    def report(kind: str, content: Any) -> None:
        try:
            sender.send((name, kind, content))
        except ConnectionError:
            os._exit(1)

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for connection in inherited:
        connection.close()
    gc.enable()
    threading.Thread(target=_follow_parent, daemon=True).start()
    logging.getLogger("hubpact").addHandler(_Forward(report))
    try:
        pickle.loads(job)(report)
        os._exit(0)
    except HubpactError as error:
        report("error", error)
    except OSError as error:
        report("error", HubpactError(f"The {name} process failed: {error}"))
    except BaseException:
        report("error", HubpactError(f"The {name} process failed:\n{traceback.format_exc()}"))
    os._exit(1)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(1)
