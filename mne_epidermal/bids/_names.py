"""Names that cannot stand side by side in a dataset."""

import re
from collections.abc import Iterable, Mapping
from os.path import lexists
from pathlib import Path

from mne_epidermal._files.bids_names import DATA_ENDINGS, parse_name, same_label
from mne_epidermal._log import listing
from mne_epidermal._signals.labels import ascii_text

IMAGE_ENDINGS = (".nii", ".nii.gz")


def data_files(root: Path, subject: str = "*") -> list[Path]:
    """Give the recordings and images of a dataset, or of one subject."""
    patterns = (f"sub-{subject}/*/sub-*", f"sub-{subject}/ses-*/*/sub-*")
    found = (path for pattern in patterns for path in root.glob(pattern))
    return sorted(p for p in found if p.name.lower().endswith((*DATA_ENDINGS, *IMAGE_ENDINGS)))


def refuse_like_labels(root: Path, names: Iterable[tuple[Mapping[str, str], bool]]) -> None:
    """Refuse labels that Windows and macOS, or BIDS, would take for ones that are there.

    ``names`` has the entities of each new file, and whether it is an image.
    """
    files = [(path, parse_name(path)[0]) for path in data_files(root)]
    folders = [*root.glob("sub-*/"), *root.glob("sub-*/ses-*/")]
    labels = {(key, label): path for path, own in files for key, label in own.items()}
    labels |= {(path.name[:3], path.name[4:]): path for path in folders}
    folded = {(key, label.lower()): (label, path) for (key, label), path in labels.items()}
    for entities, is_image in names:
        for key, label in entities.items():
            if (key, label) not in labels and (like := folded.get((key, label.lower()))):
                raise FileExistsError(
                    f"{key}-{label} differs only in case from the {key}-{like[0]} of {like[1]}, "
                    "and Windows and macOS cannot tell them apart. Use that label, or another."
                )
        for path, own in files if "run" in entities else ():
            if (
                own.get("run", entities["run"]) != entities["run"]
                and same_label("run", own["run"], entities["run"])
                and own | {"run": entities["run"]} == entities
                and path.name.endswith(IMAGE_ENDINGS) == is_image
            ):
                raise FileExistsError(
                    f"run-{entities['run']} is the same run as that of {path}. Write it as "
                    f"run-{own['run']}, or give it another number."
                )


def refuse_clashing_name(path: Path, root: Path) -> None:
    """Refuse such labels, and a name whose entities are a part of another's or the reverse."""
    own, suffix = parse_name(path)
    if not lexists(path):
        refuse_like_labels(root, [(own, path.name.endswith(IMAGE_ENDINGS))])
    for other in path.parent.glob(f"sub-*_{suffix}.*"):
        theirs = parse_name(other)[0]
        if other.name.lower().endswith((*DATA_ENDINGS, *IMAGE_ENDINGS)) and (
            own.items() < theirs.items() or theirs.items() < own.items()
        ):
            raise FileExistsError(
                f"{path.name} cannot stand beside {other.name}: in BIDS, the one with the longer "
                "name would inherit the other's sidecars. Give both a "
                f"{listing(sorted(own.keys() ^ theirs.keys()))} label."
            )


def legal_label(key: str, text: str) -> str:
    """Make a BIDS label of a part of a file's name."""
    if key == "run":
        numbers = re.findall(r"[0-9]+", text)
        if len(numbers) != 1:
            raise ValueError(
                f"A BIDS run is a number, and {text!r} is not. Use * to number the files in order."
            )
        return numbers[0]
    bare = re.sub(r"^(sub|ses|task)-(?=.)", "", text)
    if not (label := re.sub(r"[^A-Za-z0-9]", "", ascii_text(bare))):
        raise ValueError(
            f"The {key} {text!r} has no Latin letter or digit to make a BIDS label of."
        )
    return label
