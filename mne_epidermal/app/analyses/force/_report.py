"""The analysis's part of a person's report."""

import numpy as np

from mne_epidermal._log import warn
from mne_epidermal.app.engine.job import Job
from mne_epidermal.decoding import RegressionEvaluation


def report_estimates(job: Job, result: RegressionEvaluation, how: str, session: str) -> None:
    scores = result.to_dataframe()
    job.measure("r2", result.r2, "ratio", session)
    job.page.text(
        f"R² is {result.r2:.3f}: 1 is perfect, and 0 is no better than the target's mean. {how}"
    )
    job.page.table(scores)
    for row in scores.to_dict("records"):
        name, ending = row["target"], f"_{row['target']}" if len(scores) > 1 else ""
        if ending:
            job.measure(f"r2{ending}", row["r2"], "ratio", session)
        # A sensor that never moved is estimated without error, which must not flatter the group.
        rmse = row["rmse"] if np.isfinite(row["r2"]) else np.nan
        job.measure(f"rmse{ending}", rmse, row["unit"], session)
        if not row["r2"] > 0:
            warn(f"The EMG tells nothing of {name!r} in the test data, or it never changes there.")
        job.page.figure(
            result.plot(name),
            f"{name} and its estimate from EMG that the model had not seen. Look for a lag, for "
            "peaks that fall short, and for an estimate at rest. Dotted lines divide recordings.",
        )
    job.save_table(scores, "desc-scores_force")
    job.save_table(result.estimates, "desc-estimates_force")
