"""The ``gestures`` analysis: decoding, trained and tested on separate recordings."""

import math
from pathlib import Path
from typing import Any, Literal, Self

import mne
import pandas as pd
from pydantic import Field, field_validator, model_validator

from .._log import listing, warn
from ..bids._arrays import read_array
from ..decoding import Evaluation, GestureClassifier, evaluate, make_windows
from ..decoding._evaluation import score_folds
from ..decoding._input import labels_of
from ..viz import plot_confusion
from ..viz._scores import plot_scores
from ._job import Analysis, Group, Job
from ._names import session_of, short_name
from ._settings import EmgSettings, Selection

Method = Literal["auto", "tian", "rosati_da", "rosati_svm", "rosati_knn"]


class Settings(EmgSettings):
    """The keys of a ``gestures`` task."""

    train: Selection | None = None
    test: Selection | None = None
    method: list[Method] = Field(default=["auto"], min_length=1)
    window: float = Field(default=0.2, gt=0)
    step: float = Field(default=0.025, gt=0)
    trim: float = Field(default=0.0, ge=0)
    adapt: bool = False

    @field_validator("method", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @model_validator(mode="after")
    def _whole_split(self) -> Self:
        if (self.train is None) != (self.test is None) or (self.adapt and self.test is None):
            raise ValueError("'train' and 'test' go together, and 'adapt' needs them.")
        return self


def _windows(job: Job, settings: Settings, path: Path) -> mne.BaseEpochs:
    raw = job.read_emg(path, settings, filtered=True)[0]
    labels = settings.labels and [
        label for label in settings.labels if label in raw.annotations.description
    ]
    with job.about(path):
        return make_windows(
            raw, duration=settings.window, step=settings.step, trim=settings.trim, labels=labels
        )


def _split(job: Job, train: Selection, test: Selection) -> tuple[list[Path], list[Path]]:
    first, second = (
        list(filter(selection.includes, job.recordings)) for selection in (train, test)
    )
    if not first or not second or set(first) & set(second):
        raise ValueError(
            f"`train` and `test` must choose separate recordings, but choose {len(first)} and "
            f"{len(second)} ({len(set(first) & set(second))} in common) of "
            f"{listing(path.name for path in job.recordings)}. Check their labels."
        )
    return first, second


def _tested(classifier: GestureClassifier, windows: dict[Path, mne.BaseEpochs]) -> Evaluation:
    folds: dict[Any, Any] = {
        short_name(path): (labels_of(own), classifier.predict(own)) for path, own in windows.items()
    }
    if unseen := {label for truth, _ in folds.values() for label in truth} - set(
        classifier.classes_
    ):
        warn(f"{listing(sorted(unseen))} are tested but were not trained, and count as errors.")
    return score_folds(folds)


def _participant(job: Job, settings: Settings) -> None:
    train, test = job.recordings, list[Path]()
    if settings.train and settings.test:
        train, test = _split(job, settings.train, settings.test)
    training = [_windows(job, settings, path) for path in train]
    if absent := set(settings.labels or ()) - {name for own in training for name in own.event_id}:
        raise ValueError(
            f"`labels` names {listing(sorted(absent))}, which no training recording has."
        )
    testing = {path: _windows(job, settings, path) for path in test}
    session, by = session_of(*(test or train)), "recording" if len(train) > 1 else "repetition"
    how = f"Cross-validated: each {by} was left out in turn."
    if test:
        calibration = testing.pop(test[0]) if settings.adapt and len(test) > 1 else testing[test[0]]
        how = f"Trained on {listing(map(short_name, train))}; "
        how += f"tested on {listing(map(short_name, testing))}."
    results: dict[str, Evaluation] = {}
    for method in dict.fromkeys(settings.method):
        classifier, is_main = GestureClassifier(method).fit(training), not results
        if settings.adapt:
            unadapted = _tested(classifier, testing).accuracy
            array = read_array(test[0], job.root)
            classifier.adapt(calibration, array=array)
            if is_main:
                job.measure("accuracy_unadapted", unadapted, "fraction", session)
                how += f" Adapted to {short_name(test[0])} without its labels; "
                how += f"before that, the accuracy was {unadapted:.1%}."
                if array is None:
                    warn(
                        "The recordings have no layout, so `adapt` could not look for a move. "
                        "Import with --layout."
                    )
                else:
                    move = classifier.shift_
                    size = math.hypot(*move) if isinstance(move, tuple) else move
                    job.measure("shift", size, "electrodes", session)
                    how += f" The array had moved by {classifier.shift_} electrode(s)."
        results[method] = (
            _tested(classifier, testing) if test else evaluate(classifier, training, by)
        )
        job.measure(
            "accuracy" if is_main else f"accuracy_{method}",
            results[method].accuracy,
            "fraction",
            session,
        )
        if is_main:
            classifier.save(job.output("desc-classifier_model.npz"))
    _report(job, results, how, session)


def _report(job: Job, results: dict[str, Evaluation], how: str, session: str) -> None:
    method, main = next(iter(results.items()))
    scores = main.to_dataframe()
    job.measure("f1_macro", scores["f1"].iloc[-1], "fraction", session)
    job.measure("chance", main.chance, "fraction", session)
    job.page.text(
        f"Accuracy {main.accuracy:.1%} with the method {method!r}; chance is {main.chance:.1%}. "
        f"{how}"
    )
    if len(results) > 1:
        rows = [
            {"method": name, "accuracy": own.accuracy, **own.to_dataframe().iloc[-1, 1:4]}
            for name, own in results.items()
        ]
        job.page.table(pd.DataFrame(rows))
    job.page.figure(plot_confusion(main.confusion), "Confusion matrix of the test windows.")
    job.page.table(scores)
    job.save_table(
        main.confusion.reset_index(names="true gesture", allow_duplicates=True),
        "desc-confusion_gestures",
    )
    job.save_table(scores, "desc-scores_gestures")


def _group(group: Group, settings: Settings) -> None:
    table = group.summary.pivot(index="subject", columns="measure", values="value").loc[
        list(group.people)
    ]
    scores = table.filter(regex="^accuracy").rename(columns={"accuracy": settings.method[0]})
    scores.columns = scores.columns.str.removeprefix("accuracy_")
    means = ", ".join(f"{value:.1%} ({name})" for name, value in scores.mean().items())
    group.page.text(
        f"Mean accuracy over {len(table)} {'person' if len(table) == 1 else 'people'}: {means}."
    )
    group.page.figure(
        plot_scores(scores, table["chance"].mean()),
        "Each person's accuracy. The dashed line is chance.",
    )


ANALYSIS = Analysis(Settings, (("emg",), ("eeg",)), _participant, _group)
