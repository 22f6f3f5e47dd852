"""A real Dask scheduler and its workers, on the loopback address."""

import json
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

from support.processes import wait_for


@contextmanager
def dask_cluster(folder):
    """Gives the ``address``, ``add_worker`` and ``launch``; all that they start is killed after."""
    file, running = folder / "scheduler.json", []
    common = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0".split()
    common += ["--scheduler-file", file]

    def launch(module, *arguments):
        command = [sys.executable, "-m", module, *arguments]
        running.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return running[-1]

    def add_worker(n_threads):
        options = ["--no-nanny", "--nthreads", str(n_threads)]
        return launch("distributed.cli.dask_worker", *options, *common)

    try:
        launch("distributed.cli.dask_scheduler", "--port", "0", *common)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        yield SimpleNamespace(address=address, add_worker=add_worker, launch=launch)
    finally:
        for process in running:
            process.kill()
            process.wait()
