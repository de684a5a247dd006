"""Running Node scripts, the reference PLC directory and the reference PDS, all on loopback."""

import json
import os
import queue
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.peer.install import HERE, install_clients, install_reference

PATIENCE_SECONDS = 110


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Script:
    """A running script, spoken to in lines."""

    def __init__(self, process, errors):
        self.process = process
        self._errors = errors
        self._lines = queue.SimpleQueue()
        threading.Thread(target=self._collect, daemon=True).start()

    def read_line(self):
        try:
            line = self._lines.get(timeout=PATIENCE_SECONDS)
        except queue.Empty:
            line = None
        if line is None:
            self._errors.seek(0)
            raise AssertionError(f"the script said no more:\n{self._errors.read()[-4000:]}")
        return line

    def receive(self):
        return json.loads(self.read_line())

    def send(self, value):
        print(json.dumps(value), file=self.process.stdin, flush=True)

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def _collect(self):
        with self.process.stdout as lines:
            for line in lines:
                self._lines.put(line.rstrip("\n"))
        self._lines.put(None)


@dataclass
class Service:
    url: str
    script: Script
    data_directory: Path | None = None

    def stop(self):
        self.script.stop()


class Peer:
    """A `script` is a file under tests/: an absolute path, or a name in tests/peer."""

    def __init__(self):
        self.home = install_clients()

    def run(self, script, *arguments, input=None, env=None):
        """Run to the end, with `input` as JSON on stdin. Returns the last line, read as JSON."""
        return self._finish([HERE / script, *map(str, arguments)], input, env)

    def evaluate(self, source, **values):
        """Run module source that sees `values` as `input` and ends by calling `done(result)`."""
        prelude = (
            "const input = JSON.parse((await import('node:fs')).readFileSync(0, 'utf8'));"
            "const done = (value = null) =>"
            " process.stdout.write('\\n' + JSON.stringify(value) + '\\n', () => process.exit());\n"
        )
        return self._finish(["--input-type=module", "--eval", prelude + source], values, None)

    @contextmanager
    def start(self, script, *arguments, env=None):
        with tempfile.TemporaryFile("a+") as errors:
            process = subprocess.Popen(
                [self.home / "node", HERE / script, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=self._environment(env),
                encoding="utf-8",
            )
            running = Script(process, errors)
            try:
                yield running
            finally:
                running.stop()
                process.stdin.close()

    @contextmanager
    def plc(self):
        """The reference directory, in memory. It is named `localhost`, as the reference needs."""
        port = free_port()
        with self.start("plc.mjs", port) as script:
            script.read_line()
            yield Service(f"http://localhost:{port}", script)

    @contextmanager
    def pds(self, plc_url, data_directory, *, port=None, env=None):
        """The reference PDS. `env` overrides the settings in reference.mjs."""
        install_reference()
        port = port or free_port()
        with self.start("reference.mjs", port, data_directory, plc_url, env=env) as script:
            while not script.read_line().startswith("reference ready"):
                pass
            yield Service(f"http://localhost:{port}", script, Path(data_directory))

    def _finish(self, arguments, input, env):
        result = subprocess.run(
            [self.home / "node", *arguments],
            input=json.dumps(input),
            capture_output=True,
            cwd=self.home,
            env=self._environment(env),
            encoding="utf-8",
            timeout=PATIENCE_SECONDS,
        )
        assert result.returncode == 0, f"{result.stdout[-2000:]}\n{result.stderr[-4000:]}"
        return json.loads(result.stdout.strip().rpartition("\n")[2] or "null")

    def _environment(self, extra):
        inherited = {name: v for name, v in os.environ.items() if not name.startswith("PDS_")}
        return {**inherited, "NODE_COMPILE_CACHE": str(self.home / "compiled"), **(extra or {})}
