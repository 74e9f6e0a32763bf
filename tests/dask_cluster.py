"""A real scheduler and two worker processes, on loopback."""

import json
import subprocess
import sys

from distributed import Client
from support import wait_until

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    """Each process first runs the code of its `prelude`, which can make it unfit."""

    def __init__(self, folder, workers=2, prelude=""):
        self.folder, self.workers, file = folder, [], folder / "scheduler.json"
        self.scheduler = self._dask(prelude, "scheduler", "--port", "0", "--scheduler-file", file)
        assert wait_until(lambda: file.exists() and file.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)
        for _ in range(workers):
            self.add_worker()
        if workers:
            self.client.wait_for_workers(workers)

    def add_worker(self, prelude="", threads=1):
        options = "--nthreads", str(threads), "--no-nanny"
        self.workers.append(self._dask(prelude, "worker", self.address, *options))

    def close(self):
        self.client.close()
        for process in *self.workers, self.scheduler:
            process.kill()
            process.wait()

    def _dask(self, prelude, *arguments):
        code = f"{prelude}\nfrom dask.__main__ import main\nmain()"
        command = [sys.executable, "-c", code, *arguments, *LOOPBACK]
        return subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
