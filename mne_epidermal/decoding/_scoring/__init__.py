"""Splits without leakage, and the scores of gestures, of control and of force."""
