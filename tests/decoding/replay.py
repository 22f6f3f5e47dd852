"""Play two gestures as two lives of one stream, and print what the decoder published for each."""

import statistics
import sys
import time

import mne
from mne_lsl.lsl import StreamInlet, resolve_streams
from mne_lsl.player import PlayerLSL

from mne_epidermal.simulation import simulate_gestures

if __name__ == "__main__":
    mne.set_log_level("error")
    raw = simulate_gestures(n_repetitions=1, hold=4, seed=5)
    raw.reorder_channels(raw.ch_names[::-1])
    markers = StreamInlet(resolve_streams(60, name="mne-epidermal")[0])
    markers.open_stream(10)
    for onset in raw.annotations.onset[1:3]:
        held, labels = raw.copy().crop(onset + 0.1, onset + 3.9), []
        with PlayerLSL(held, name="arm", chunk_size=20, annotations=False):
            while len(labels) < 60:
                labels += [sample[0] for sample in markers.pull_chunk(0.2)[0]]
        time.sleep(3)
        markers.flush()
        sys.stdout.write(f"{statistics.mode(labels)}\n")
