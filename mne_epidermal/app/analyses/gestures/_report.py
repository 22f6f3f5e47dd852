"""The analysis's part of a person's report."""

import pandas as pd

from mne_epidermal.app.engine.job import Job
from mne_epidermal.decoding import Evaluation
from mne_epidermal.viz import plot_confusion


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
