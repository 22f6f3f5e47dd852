"""``python -m mne_epidermal`` is the ``mne-epidermal`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
