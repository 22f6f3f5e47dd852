import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
from support.browser import problems_in_a_browser
from support.helpers import assert_valid_bids


def test_import_and_help_load_nothing_heavy():
    script = (
        "import sys, contextlib, mne_epidermal.cli\n"
        "with contextlib.suppress(SystemExit): mne_epidermal.cli.main(['--help'])\n"
        "assert not {'numpy', 'mne', 'pandas'} & set(sys.modules)"
    )
    assert "import" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run([*build, Path(__file__).parents[1]], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    script = (
        "import mne_epidermal.cli as c; assert 'site' in c.__file__; exit(c.main(['demo', 'out']))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert "Simulated" in (tmp_path / "out/results/index.html").read_text()
    summary = pd.read_csv(tmp_path / "out/results/summary.tsv", sep="\t")
    assert summary.query("measure == 'accuracy'")["value"].min() > 0.8
    assert_valid_bids(tmp_path / "out/bids")
    assert set(summary["task"]) == {"gestures", "wear", "oddball", "rest", "fist", "grip", "probe"}
    assert problems_in_a_browser(tmp_path / "out/results/index.html") == []
