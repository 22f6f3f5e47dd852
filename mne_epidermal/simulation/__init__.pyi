from ._gestures import simulate_gestures

__all__ = ["simulate_gestures"]
