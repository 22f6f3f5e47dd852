"""Time FACETpy's correction, without its reading and writing.

The third argument is ``average``, for alignment and average subtraction, or ``full``, for its
recommended pipeline, whose low-pass is then at the fourth argument in Hz.
"""

import sys
import time

import facet
import mne
import numpy as np

raw = mne.io.read_raw(sys.argv[1], preload=True, verbose="error")
if sys.argv[3] == "average":
    steps = [
        facet.TriggerDetector(regex="R128"),
        facet.HighPassFilter(freq=1.0),
        facet.UpSample(factor=10),
        facet.TriggerAligner(ref_trigger_index=0),
        facet.SubsampleAligner(ref_trigger_index=0),
        facet.AASCorrection(window_size=30),
        facet.DownSample(factor=10),
    ]
else:
    steps = [
        facet.TriggerDetector(regex="R128"),
        facet.CutAcquisitionWindow(),
        facet.HighPassFilter(freq=1.0),
        facet.UpSample(factor=10),
        facet.SliceAligner(ref_trigger_index=0),
        facet.SubsampleAligner(ref_trigger_index=0),
        facet.AASCorrection(window_size=30, correlation_threshold=0.975),
        facet.PCACorrection(n_components=0.95, hp_freq=1.0),
        facet.DownSample(factor=10),
        facet.PasteAcquisitionWindow(),
        facet.LowPassFilter(freq=float(sys.argv[4])),
        facet.ANCCorrection(),
    ]
start = time.perf_counter()
result = facet.Pipeline(steps).run(initial_context=facet.ProcessingContext(raw))
seconds = time.perf_counter() - start
assert result.success, result.error
np.save(sys.argv[2], result.context.get_raw().get_data())
print(seconds)
