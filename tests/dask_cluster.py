"""A real scheduler and two worker processes, on loopback."""

import json
import subprocess
import sys

from distributed import Client
from support import wait_until

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers, file = folder, [], folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", file)
        assert wait_until(lambda: file.exists() and file.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)
        self.add_worker()
        self.add_worker()
        self.client.wait_for_workers(2)

    def add_worker(self):
        self.workers.append(self._dask("worker", self.address, "--nthreads", "1", "--no-nanny"))

    def close(self):
        self.client.close()
        for process in *self.workers, self.scheduler:
            process.kill()
            process.wait()

    def _dask(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        return subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
