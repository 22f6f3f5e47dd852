from ._find.heartbeats import find_heartbeats

__all__ = ["find_heartbeats"]
