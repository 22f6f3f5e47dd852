"""
Conduction velocity on a grid
=============================

Action potentials start at a muscle's innervation zone and travel along its fibres, more slowly as
it tires. This grid is **simulated**, so that we can compare the result with the truth.
:doc:`/electrodes` explains each column, and the method.
"""

# %%
import mne
import numpy as np

import mne_epidermal as epi

mne.set_log_level("warning")
slowing = np.linspace(4.5, 4.0, 10 * 2048)  # m/s, at each sample of a hold of 10 s
raw, array = epi.simulation.simulate_grid(
    np.ones(slowing.size), velocity=slowing, innervation_zone=0.032
)

# %%
# One value for each column
# -------------------------
# The grid's columns lie along the fibres. The true velocity is 4.25 m/s on average, and the true
# innervation zone lies 0.032 m from the first row.

epi.emg.conduction_velocity(raw, array).round(3)

# %%
# Over time
# ---------
# With ``duration``, the same channels are measured in each second.

course = epi.emg.conduction_velocity(raw, array, duration=1)
epi.viz.plot_conduction_velocity(course)
