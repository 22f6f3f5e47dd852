"""Channels, times, units, filters and spectra of recordings."""
