"""The analysis's part of a person's report."""

import pandas as pd

from mne_epidermal.app.engine.job import Job
from mne_epidermal.decoding import Evaluation
from mne_epidermal.viz import plot_confusion

_CONTROL = {"wrong_per_minute": "1/min", "missed": "fraction", "time_to_decision": "s"}


def report_scores(job: Job, results: dict[str, Evaluation], how: str, session: str) -> None:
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
    if main.control is not None:
        _report_control(job, main.control, session)


def _report_control(job: Job, control: pd.DataFrame, session: str) -> None:
    for decoder, row in control.iterrows():
        for name, unit in _CONTROL.items():
            job.measure(
                name if decoder == "plain" else f"{name}_{decoder}", row[name], unit, session
            )
    job.page.heading("What a user would feel")
    job.page.text(
        "The test windows in their order, as decoded by a plain stream and by a steady one "
        "(stream --steady). A wrong activation is the start of another movement than the cued one. "
        "The time is the median from a contraction's first window to its first right decision, and "
        "includes that window. Time outside the annotated trials is not tested."
    )
    titles = {name: f"{name} ({unit})" for name, unit in _CONTROL.items()}
    job.page.table(control.rename(columns=titles).reset_index())
    job.save_table(control.reset_index(), "desc-control_gestures")
