"""`import` of large tables: its time over pandas.read_csv's, and its memory over their size."""

import argparse
import io
import os
import tempfile
from pathlib import Path

import numpy as np
from measure import run_measured

PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1], engine='c')"
ROWS = 20_000  # that are formatted, and then repeated under new times


def write_table(path, megabytes, n_channels, digits, has_times):
    text = io.StringIO()
    values = np.random.default_rng(0).normal(0, 100, (ROWS, n_channels))
    np.savetxt(text, values, f"%.{digits}f", ",")
    rows, names = text.getvalue().splitlines(), [f"EMG{n + 1} (uV)" for n in range(n_channels)]
    with path.open("w") as file:
        file.write(",".join(["time (s)"] * has_times + names) + "\n")
        done = 0
        while file.tell() < 1e6 * megabytes:
            times = (f"{(done + n) / 2000:.4f}," if has_times else "" for n in range(ROWS))
            file.write("".join(f"{time}{row}\n" for time, row in zip(times, rows, strict=True)))
            done += ROWS


def measure(folder, megabytes, *form):
    path = folder / "table.csv"
    command = ["-m", "mne_epidermal", "import", path, folder / "bids", "--overwrite"]
    command += ["--subject", "1", "--task", "grip", "--sfreq", 2000]
    write_table(path, 0.001, *form)
    _, at_rest = run_measured(*command)
    write_table(path, megabytes, *form)
    theirs, _ = run_measured("-c", PANDAS, path)
    ours, peak = run_measured(*command)
    size = path.stat().st_size / 2**20
    return f"{ours:.1f} s, {ours / theirs:.2f} of pandas; {(peak - at_rest) / size:.2f} of its size"


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=1000)
    megabytes = parser.parse_args().megabytes
    for title, share, *form in [
        ("64 channels and times", 1, 64, 3, True),
        ("8 channels of whole counts", 0.3, 8, 0, False),
        ("1 channel and times", 0.3, 1, 3, True),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            result = measure(Path(folder), share * megabytes, *form)
        print(f"{title}, {share * megabytes:g} MB: {result}", flush=True)
