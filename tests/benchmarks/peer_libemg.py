"""Time LibEMG's windows and four time-domain features."""

import sys

import numpy as np
from libemg.feature_extractor import FeatureExtractor
from libemg.utils import get_windows
from measure import best_time

data = np.load(sys.argv[1]).T.copy()
extractor = FeatureExtractor()
print(
    best_time(
        lambda: extractor.extract_features(["MAV", "ZC", "SSC", "WL"], get_windows(data, 200, 25))
    )
)
