"""The analysis's part of a person's report."""

import matplotlib.pyplot as plt
import pandas as pd

from mne_epidermal import emg, viz
from mne_epidermal.app.engine.job import Job
from mne_epidermal.electrodes import ElectrodeArray

_MOST_BUBBLES = 12


def report_repeatability(
    job: Job, patterns: pd.DataFrame, array: ElectrodeArray | None, session: str
) -> None:
    repeated = [
        name for name, count in patterns.index.value_counts(sort=False).items() if count > 1
    ]
    if array is not None and repeated:
        shown = repeated[:_MOST_BUBBLES]
        n_cols = min(len(shown), 3)
        n_rows = -(-len(shown) // n_cols)
        size = (3.4 * n_cols + 0.5, 3 * n_rows + 1)
        figure, axes = plt.subplots(
            n_rows, n_cols, figsize=size, layout="constrained", squeeze=False
        )
        for ax, gesture in zip(axes.flat, shown, strict=False):
            viz.plot_bubbles(patterns.loc[[gesture]], array, ax=ax)
        for ax in axes.flat[len(shown) :]:
            ax.remove()
        job.page.figure(
            figure,
            "Bubble plots: colour is the mean RMS over trials, diameter its standard deviation.",
        )
    if patterns.shape[1] < 3:
        return
    if repeated:
        similarity = emg.pattern_similarity(patterns)
        job.page.text(
            "Similarity of the RMS pattern across repetitions (Spearman), with Friedman's test:"
        )
        job.page.table(similarity)
        job.measure("similarity", similarity["similarity"].mean(), "r", session)
        known = similarity.dropna()
        job.for_group.setdefault("similarity", {})[session] = dict(
            zip(known["gesture"], known["similarity"], strict=True)
        )
    if patterns.index.nunique() > 1:
        figure = viz.plot_dissimilarity(emg.pattern_dissimilarity(patterns))
        job.page.figure(
            figure, "Dissimilarity between gestures. Rosati took values above 0.2 as distinct."
        )
    job.for_group.setdefault("patterns", patterns.groupby("gesture").mean().to_dict("index"))
