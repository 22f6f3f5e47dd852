"""The ultrasound images of the ``compare`` analysis."""

import glob
from pathlib import Path
from typing import Any

import numpy as np

from mne_epidermal import ultrasound
from mne_epidermal._files.bids_names import natural_key, parse_name
from mne_epidermal._files.links import require_fetched
from mne_epidermal._inference.margins import IMAGE_MEASURES
from mne_epidermal.app.engine.job import Job
from mne_epidermal.viz import plot_regions

from ._report import show_comparison
from ._settings import ImageSets


def image_files(root: Path, recording: Path, sets: ImageSets) -> dict[str, list[Path]]:
    """Give each set's files for the person of ``recording``."""
    found = {}
    for name, pattern in sets.files.items():
        own = pattern.replace("{subject}", parse_name(recording)[0]["sub"])
        matches = glob.glob(own, root_dir=root)  # noqa: PTH207  (the pattern may be absolute)
        found[name] = sorted((root / path for path in matches), key=natural_key)
        require_fetched(*found[name])
        if not found[name]:
            raise FileNotFoundError(f"No image fits {own!r} in {root}.")
    return found


def report_images(job: Job, sets: ImageSets, margins: dict[str, float | str], alpha: float) -> None:
    """Add table I and figure 5 of Leitner et al."""
    size: Any = sets.pixel_size
    images = {
        name: [ultrasound.read_image(path, pixel_size=size) for path in paths]
        for name, paths in image_files(job.root, job.recordings[0], sets).items()
    }
    regions = sets.model_dump(include={"target", "backgrounds", "radius", "points"})
    own = {name: margin for name, margin in margins.items() if name in IMAGE_MEASURES}
    table = ultrasound.compare_images(
        *images.values(), **regions, dynamic_range=sets.dynamic_range, margins=own, alpha=alpha
    )
    job.save_table(table, "desc-compare_images")
    job.facts["comparisons"].append(table)
    for row in table.itertuples():
        job.measure(f"{row.measure}_difference", row.difference, row.unit)
        means = [row.reference_mean, row.other_mean]
        job.for_group.setdefault("images", {})[row.measure] = (
            means if np.isfinite(means).all() else None
        )
    job.page.heading("Ultrasound images")
    job.page.figure(
        plot_regions(images, **regions),
        "Each set's first frame, with the target (solid), the backgrounds (dashed) and the point "
        "targets (squares).",
    )
    job.page.text(
        f"Widths are at half the maximum of the "
        f"{'amplitude' if sets.dynamic_range else 'grey levels'}. Each file is one observation, "
        f"the mean of its frames, and should be a new placement of the probe."
    )
    show_comparison(job.page, table, list(images), alpha)
