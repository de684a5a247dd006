"""`pds` as an operator runs it: a process of its own, with settings in its environment."""

import os
import signal
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil

from tests.peer.node import free_port
from tests.support.waiting import wait_until

CHECKOUT = Path(__file__).parents[2]
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class ServeProcess:
    """`pds serve`, run in `folder`. As a context manager, it starts and stops."""

    def __init__(self, folder, settings=None, *, program=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.program = program or [sys.executable, "-m", "pds"]
        self.settings = {
            "PDS_PORT": str(free_port()),
            "PDS_DATA_DIRECTORY": str(folder / "data"),
            **(settings or {}),
        }
        self._search_path = {} if program else {"PYTHONPATH": str(CHECKOUT)}
        self._log = folder / "output.log"
        self.process = None

    @property
    def port(self):
        return int(self.settings["PDS_PORT"])

    @property
    def url(self):
        return f"http://localhost:{self.port}"

    @property
    def pid(self):
        return self.process.pid

    @property
    def output(self):
        return self._log.read_text()

    def __enter__(self):
        try:
            return self.launch().wait_until_ready()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()

    def launch(self):
        self.process = self.spawn("serve")
        return self

    def spawn(self, *arguments):
        """Start a `pds` command that writes to `output`."""
        with self._log.open("a") as log:
            return subprocess.Popen(
                [*self.program, *arguments],
                cwd=self.folder,
                env=self._environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,  # As a shell does, so that a test can press Ctrl-C.
            )

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, f"the server ended:\n{self.output}"
            return self.is_healthy()

        wait_until(ready, seconds=100, what="the server to start")
        return self

    def is_healthy(self):
        try:
            with _direct.open(f"http://127.0.0.1:{self.port}/xrpc/_health", timeout=30):
                return True
        except OSError:
            return False

    def workers(self):
        return [child for child in psutil.Process(self.pid).children() if _is_worker(child)]

    def stop(self):
        """SIGTERM. Returns the exit status."""
        if self.process is None:
            return None
        self.process.terminate()
        try:
            return self.process.wait(90)
        except subprocess.TimeoutExpired:
            os.killpg(self.pid, signal.SIGKILL)
            self.process.wait()
            raise

    def command(self, *arguments, input=""):
        """Run another `pds` command with the same settings."""
        return subprocess.run(
            [*self.program, *arguments],
            cwd=self.folder,
            env=self._environment(),
            input=input,
            capture_output=True,
            text=True,
        )

    def _environment(self):
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("PDS_") and name != "PYTHONPATH"
        }
        return inherited | self._search_path | self.settings


def kill_all(processes):
    """Some may end by themselves when the first do."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _is_worker(process):
    try:
        return "pds.server.worker" in process.cmdline()
    except psutil.Error:
        return False


def has_ended(process):
    """An orphan stays a zombie where, as in some containers, nothing reaps it."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
