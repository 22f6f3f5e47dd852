from ._classifier import GestureClassifier, read_classifier
from ._evaluation import Evaluation, evaluate, make_splits
from ._stream import Decision, StreamDecoder
from ._transformer import EMGFeatures
from ._windows import make_windows

__all__ = [
    "Decision",
    "EMGFeatures",
    "Evaluation",
    "GestureClassifier",
    "StreamDecoder",
    "evaluate",
    "make_splits",
    "make_windows",
    "read_classifier",
]
