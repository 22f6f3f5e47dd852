from ._fetch import credit, fetch

__all__ = ["credit", "fetch"]
