"""Real processes for tests: the command, and stock Dask schedulers and workers. All on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support import ROOT

# Only a broken product waits this long, however busy the machine is.
PATIENCE = 300
LOOPBACK_ONLY = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Process(psutil.Popen):
    """A Python process whose output goes to files, so that it never blocks on a pipe."""

    def __init__(self, arguments, stem, path):
        self.files = Path(f"{stem}.out"), Path(f"{stem}.err")
        with self.files[0].open("w") as out, self.files[1].open("w") as err:
            super().__init__(
                [sys.executable, *map(str, arguments)],
                cwd=stem.parent,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path)), "TMPDIR": str(stem.parent)},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    def out(self):
        return self.files[0].read_text()

    def err(self):
        return self.files[1].read_text()

    def finish(self):
        """The exit status, as a shell gives it."""
        status = self.wait(PATIENCE)
        return status if status >= 0 else 128 - status

    def until(self, condition):
        """Wait for something that this process is to bring about."""

        def met():
            ended = self.poll() is not None
            found = condition()
            assert found or not ended, self.err()
            return found

        return wait_until(met)

    def family(self):
        return [self, *self.children(recursive=True)]

    def listening_hosts(self):
        sockets = [socket for member in self.family() for socket in member.net_connections("inet")]
        return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}

    def press_ctrl_c(self):
        os.killpg(self.pid, signal.SIGINT)


class Processes:
    """Starts processes in a folder, which is on their import path, and ends them with all their children."""

    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def python(self, *arguments, first_on_path=()):
        stem = self.folder / f"process-{len(self._started)}"
        self._started.append(Process(arguments, stem, [*first_on_path, self.folder, ROOT]))
        return self._started[-1]

    def relopt(self, *arguments):
        return self.python("-m", "sweeps", *arguments)

    def scheduler(self, *options):
        """A stock scheduler, and its address. It also writes scheduler.json."""
        file = self.folder / "scheduler.json"
        file.unlink(missing_ok=True)
        process = self.python(
            "-m", "dask", "scheduler", *LOOPBACK_ONLY, "--port", 0, "--scheduler-file", file, *options
        )

        def address():
            with suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        return process, process.until(address)

    def worker(self, address, *options, threads=1, first_on_path=()):
        arguments = [
            address,
            *LOOPBACK_ONLY,
            "--nthreads",
            threads,
            "--local-directory",
            self.folder,
            *options,
        ]
        return self.python("-m", "dask", "worker", *arguments, first_on_path=first_on_path)

    def close(self):
        for process in self._started:
            with suppress(psutil.NoSuchProcess):
                for member in process.family():
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()


def write_distribution(folder, name, version, entry_points=""):
    """Metadata that makes a folder on the import path count as an installed package."""
    info = folder / f"{name}-{version}.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (info / "entry_points.txt").write_text(entry_points)
    return folder


def write_certificate(file):
    """A self-signed certificate with its key, which serves as its own authority. Returns the TLS options."""
    from distributed import Security

    security = Security.temporary()
    file.write_text(security.tls_client_key + security.tls_client_cert)
    return ["--tls-ca-file", file, "--tls-cert", file, "--tls-key", file]
