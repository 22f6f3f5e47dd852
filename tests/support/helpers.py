import json
import shutil
import subprocess
import sysconfig
import warnings
from contextlib import contextmanager

import mne
import numpy as np
import pandas as pd

from mne_epidermal.cli import main


def make_raw(data, sfreq=1000.0, types="emg", names=None):
    data = np.array(np.atleast_2d(data), float)
    names = names or [f"ch{n + 1}" for n in range(len(data))]
    return mne.io.RawArray(data, mne.create_info(names, sfreq, types))


def noise(*shape, seed=0, scale=1e-5):
    return scale * np.random.default_rng(seed).standard_normal(shape)


def rms(x, axis=None):
    return np.sqrt(np.mean(np.square(x), axis=axis))


@contextmanager
def quiet():
    """For data that warn of things that the test is not about."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*Generation of a mask", UserWarning)  # older nilearn
        yield


def snapshot(root):
    return {p.relative_to(root): p.is_file() and p.read_bytes() for p in root.rglob("*")}


def assert_valid_bids(root):
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    done = subprocess.run([validator, root, "--json"], capture_output=True, text=True)
    issues = json.loads(done.stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []
    assert done.returncode == 0


def run_study(folder, study):
    """Runs both levels on folder/bids, into folder/out, and gives the summary."""
    (folder / "study.toml").write_text(study)
    for level in ("participant", "group"):
        assert (
            main(
                [
                    "run",
                    str(folder / "bids"),
                    str(folder / "out"),
                    level,
                    "--config",
                    str(folder / "study.toml"),
                ]
            )
            == 0
        )
    return pd.read_csv(folder / "out/summary.tsv", sep="\t")
