"""Timing, peak memory, and peers that need an environment of their own."""

import os
import subprocess
import sys
import time
from pathlib import Path

BUILD = Path(__file__).parents[2] / "build"


def best_time(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def run_measured(*arguments):
    """Run Python, and give its wall time in seconds and its peak resident size in MB."""
    # A child's peak starts at its parent's size, so a small process stands between us and it.
    relay = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, "
        "stdout=subprocess.DEVNULL); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-c", relay, sys.executable, *map(str, arguments)]
    )
    return time.perf_counter() - start, int(output) / (
        1024**2 if sys.platform == "darwin" else 1024
    )


def run_peer(name, script, *arguments):
    """Run a script in the environment that ``make bench`` made for a peer; give its last line."""
    folder = Path(os.environ.get("MNE_EPIDERMAL_PEERS", BUILD / "peers"))
    command = [folder / name / "bin/python", Path(__file__).parent / script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(arguments[0]).parent)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    return float(done.stdout.strip().splitlines()[-1])
