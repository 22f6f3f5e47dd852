import zipfile

import mne
import numpy as np
import pandas as pd
import pytest
from support.helpers import make_raw

from mne_epidermal import fatigue
from mne_epidermal._signals.timing import times_of
from mne_epidermal.simulation import simulate_grip

EFFORT = np.r_[np.tile(np.repeat([0, 0.8], [2000, 4000]), 5), np.zeros(2000)]


@pytest.fixture(scope="module")
def raw():
    one, other = (simulate_grip(EFFORT, seed=seed)[0].get_data() for seed in (0, 1))
    return make_raw(np.vstack([other[:1], one]), 1000, ["emg", "emg", "misc"], ["a", "b", "force"])


def test_grips_are_where_the_force_is(raw, history):
    own = history(raw)
    grips = fatigue.FatigueMonitor(fresh=10).fit(raw).find_grips(own)
    assert list(grips.description) == ["grip"] * 5
    np.testing.assert_allclose(times_of(grips, own), 2 + 6 * np.arange(5), atol=0.3)
    np.testing.assert_allclose(grips.duration, 4, atol=0.4)
    indices = fatigue.contraction_indices(own, grips, picks="a")
    np.testing.assert_allclose(indices["onset"], times_of(grips, own), atol=1e-3)


def test_rest_has_no_grips(raw):
    monitor = fatigue.FatigueMonitor(fresh=10).fit(raw)
    assert len(monitor.find_grips(raw.copy().crop(0, 2))) == 0


def test_channels_in_parallel_give_the_same_index_and_file(raw, tmp_path):
    tables, files = [], []
    for n_jobs in (None, 2):
        monitor = fatigue.FatigueMonitor(fresh=10, n_jobs=n_jobs).fit(raw)
        tables.append(monitor.transform(raw))
        monitor.save(tmp_path / "fresh.zip", overwrite=True)
        with zipfile.ZipFile(tmp_path / "fresh.zip") as file:
            files.append(b"".join(map(file.read, file.namelist())))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert files[0] == files[1] and b"n_jobs" not in files[0]
    with pytest.raises(ValueError, match="'a' is flat"):
        monitor.transform(raw.copy().apply_function(lambda values: 0 * values, "a"))


def test_the_wrong_object_or_table(raw):
    with pytest.raises(TypeError, match="`raw` of FatigueMonitor.fit must be an MNE Raw"):
        fatigue.FatigueMonitor().fit(mne.make_fixed_length_epochs(raw, 12, preload=True))
    with pytest.raises(ValueError, match="must come from contraction_indices"):
        fatigue.index_slopes(pd.DataFrame({"time": [0.0]}))
