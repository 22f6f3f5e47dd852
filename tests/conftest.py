import os

import matplotlib
import matplotlib.pyplot as plt
import mne
import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
from support.recordings import DATA, require_data
from threadpoolctl import threadpool_limits

matplotlib.use("agg")
mne.set_log_level("warning")


@pytest.fixture(autouse=True, scope="session")
def _one_thread_for_each_worker():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. CI must have it."""
    require_data(pytest.fail if os.environ.get("CI") else pytest.skip)
    return DATA


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(params=["whole", "cropped", "cropped with a date"])
def history(request):
    """Gives a copy of a Raw with the same samples and events, but with a past."""

    def apply(raw):
        if request.param == "whole":
            return raw.copy()
        shifted = mne.io.RawArray(raw.get_data(), raw.info, first_samp=12345)
        shifted.set_meas_date(1.7e9 if "date" in request.param else None)
        notes = raw.annotations
        onsets = notes.onset - raw.first_time
        return shifted.set_annotations(
            mne.Annotations(onsets, notes.duration, notes.description, ch_names=notes.ch_names)
        )

    return apply
