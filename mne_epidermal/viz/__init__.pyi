from ._matrices import plot_confusion

__all__ = ["plot_confusion"]
