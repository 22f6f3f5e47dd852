"""Finding heartbeats in an ECG, in EMG, or in the pulse artifact of the EEG."""
