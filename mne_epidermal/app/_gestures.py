"""The ``gestures`` analysis: decoding, trained and tested on separate recordings."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from .._log import listing
from .._types import Array
from ..bids._layout import natural_key
from ..decoding import make_windows
from ..emg import filter_emg
from ..emg._features import SETS, features_of_epochs
from ..viz import plot_confusion
from ._job import Analysis, Group, Job
from ._names import session_of, short_name
from ._settings import Selection, TaskSettings


class Settings(TaskSettings):
    """The keys of a ``gestures`` task."""

    train: Selection
    test: Selection
    window: float = Field(0.2, gt=0)
    step: float = Field(0.025, gt=0)
    band: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None


def _features(job: Job, settings: Settings, paths: list[Path]) -> tuple[Array, Array]:
    features, labels = [], []
    for path in paths:
        raw = job.read(path)
        if settings.band:
            filter_emg(raw, *settings.band, causal=True, copy=False)
        windows = make_windows(raw, duration=settings.window, step=settings.step)
        values = features_of_epochs(windows.get_data("emg"), SETS["hudgins"], None)
        features.append(values.reshape(len(windows), -1))
        labels.append(windows.metadata["label"].to_numpy(str))
    return np.concatenate(features), np.concatenate(labels)


def _participant(job: Job, settings: Settings) -> None:
    train, test = (
        list(filter(s.includes, job.recordings)) for s in (settings.train, settings.test)
    )
    if not train or not test or set(train) & set(test):
        names = listing(map(short_name, job.recordings))
        raise ValueError(f"`train` and `test` must choose separate recordings among {names}.")
    model = LinearDiscriminantAnalysis().fit(*_features(job, settings, train))
    features, truth = _features(job, settings, test)
    decoded = model.predict(features)
    names_ = sorted({*truth, *decoded}, key=natural_key)
    confusion = pd.crosstab(truth, decoded).reindex(index=names_, columns=names_, fill_value=0)
    job.measure("accuracy", float(np.mean(truth == decoded)), "fraction", session_of(*test))
    job.save_table(confusion.reset_index(names="true"), "desc-confusion_gestures")
    job.page.figure(plot_confusion(confusion), "Confusion matrix of the test recordings.")


def _group(group: Group, settings: Settings) -> None:
    group.page.text(f"Mean accuracy: {group.summary['value'].mean():.1%}.")


ANALYSIS = Analysis(Settings, (("emg",), ("eeg",)), _participant, _group)
