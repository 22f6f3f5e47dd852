"""Time FACETpy's standard correction, without its reading, writing and final low-pass."""

import sys
import time

import facet
import mne
import numpy as np

raw = mne.io.read_raw(sys.argv[1], preload=True, verbose="error")
steps = [
    facet.TriggerDetector(regex="R128"),
    facet.HighPassFilter(freq=1.0),
    facet.UpSample(factor=10),
    facet.TriggerAligner(ref_trigger_index=0),
    facet.SubsampleAligner(ref_trigger_index=0),
    facet.AASCorrection(window_size=30),
    facet.DownSample(factor=10),
]
start = time.perf_counter()
result = facet.Pipeline(steps).run(initial_context=facet.ProcessingContext(raw))
seconds = time.perf_counter() - start
assert result.success, result.error
np.save(sys.argv[2], result.context.get_raw().get_data())
print(seconds)
