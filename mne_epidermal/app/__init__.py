"""The BIDS App behind ``mne-epidermal run``. It has no public Python names."""
