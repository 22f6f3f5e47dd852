import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.browser import problems_in_a_browser
from support.helpers import assert_valid_bids

from mne_epidermal.app.demo import people
from mne_epidermal.simulation._fmri import SOURCES


def test_import_and_help_load_nothing_heavy():
    script = (
        "import sys, contextlib, mne_epidermal.cli\n"
        "with contextlib.suppress(SystemExit): mne_epidermal.cli.main(['--help'])\n"
        "assert not {'numpy', 'mne', 'pandas'} & set(sys.modules)"
    )
    assert "import" in subprocess.check_output([sys.executable, "-c", script], text=True)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo, run from a wheel outside the checkout."""
    folder = tmp_path_factory.mktemp("demo")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder]
    subprocess.run([*build, Path(__file__).parents[1]], check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    script = (
        "import mne_epidermal.cli as c; assert 'site' in c.__file__; exit(c.main(['demo', 'out']))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, check=True)
    return folder / "out"


def test_the_demo(demo):
    """One test, so that parallel workers do not each run the demo."""
    html = (demo / "results/index.html").read_text(encoding="utf-8")
    cards = dict(re.findall(r'<h4><a href="#about-(\w+)">(.*?)</section>', html, re.DOTALL))
    summary = pd.read_csv(demo / "results/summary.tsv", sep="\t")
    assert "Simulated" in html
    assert set(cards) == set(summary["task"]) == {write.__name__[1:] for write in people.TASKS}
    assert_findings_are_true(cards)
    assert_each_person_is_right(summary)

    assert [task for task, card in cards.items() if "Needs attention" in card] == ["wear"]
    assert re.search(r"sub-{}: Channels that look bad in ses-day7: {}".format(*people.LIFTED), html)
    assert html.count('class="number outlier"') == 1
    assert all("<img" in card for card in cards.values())
    methods = (demo / "results/methods.txt").read_text(encoding="utf-8")
    assert all(f"task-{task}: " in methods for task in cards)
    assert "from 80 to 140 ms" in methods  # the study file's N100

    assert_valid_bids(demo / "bids")
    assert_valid_bids(demo / "results")
    assert problems_in_a_browser(demo / "results/index.html") == []


def assert_findings_are_true(cards):
    def said(task, pattern):
        found = re.search(pattern.replace("#", r"(−?[\d.]+)"), cards[task])
        assert found, (task, pattern)
        return np.squeeze([float(own.replace("−", "-")) for own in found.groups()])

    assert said("fist", "in # clusters") == len(SOURCES)
    peak = said("fist", r"peak is at \(#, #, #\)")
    assert min(np.linalg.norm(peak - place) for place, _ in SOURCES) < 10
    latency = said("oddball", "latency is # ms")
    assert latency == pytest.approx(1e3 * np.mean(people.P3_LATENCIES), abs=12)
    # The mean of its window is about two thirds of the simulated wave's peak.
    low, high = said("oddball", r"standards, is [^(]*\(95% CI # to #")
    assert low < 0.68e6 * np.mean(people.P3_PEAKS) < high
    assert said("oddball", "N100 is # µV") < -0.5
    assert 80 < said("gestures", "#%") < 97
    assert said("wear", "SNR changes by # dB") < -3
    assert said("grip", "median frequency is # Hz") < -5
    assert said("lift", "R² of # ") > 0.8
    assert said("heart", "rate is #") == pytest.approx(np.mean(people.HEART_RATES), abs=0.5)
    assert said("rest", "is #%") < 10
    assert "Different: CNR and lateral resolution." in cards["probe"]


def assert_each_person_is_right(summary):
    def values(measure):
        return summary.loc[summary["measure"] == measure, "value"].to_numpy()

    assert values("mean_hr") == pytest.approx(people.HEART_RATES, abs=0.5)
    assert values("conduction_velocity") == pytest.approx(people.VELOCITIES, rel=0.03)
    errors = values("p3_amplitude") - 0.68e6 * np.array(people.P3_PEAKS)
    assert np.all(np.abs(errors) < 3 * values("p3_sme"))
    assert np.count_nonzero(values("n_clusters")) >= 3  # 24 trials do not suffice in everybody
