from ._classifier import GestureClassifier, read_classifier
from ._evaluation import Evaluation, RegressionEvaluation
from ._folds import evaluate
from ._regressor import EMGRegressor, read_regressor
from ._scoring.splits import make_splits
from ._stream import Decision, StreamDecoder
from ._transformer import EMGFeatures
from ._windows import make_windows

__all__ = [
    "Decision",
    "EMGFeatures",
    "EMGRegressor",
    "Evaluation",
    "GestureClassifier",
    "RegressionEvaluation",
    "StreamDecoder",
    "evaluate",
    "make_splits",
    "make_windows",
    "read_classifier",
    "read_regressor",
]
