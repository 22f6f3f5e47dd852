"""The command in a real process, with a fault at a chosen moment."""

import errno
import multiprocessing
import os
import signal
import sys
import time
import warnings

import pytest

from mne_epidermal.cli import main

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has threads")
_CHANGES = {"os.rename", "os.link", "os.remove", "os.mkdir", "os.rmdir"}


def start(target, *arguments):
    """Forked, since a new interpreter would spend seconds on imports at each of many moments."""
    process = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        process.start()
    return process


def command(*arguments, before=lambda: None):
    def child():
        before()
        sys.exit(main([str(argument) for argument in arguments]))

    return start(child)


def exit_code(process, seconds=120):
    process.join(seconds)
    if process.is_alive():
        process.kill()
        pytest.fail("The process hangs.")
    return process.exitcode


def wait_for(condition):
    end = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < end
        time.sleep(0.01)
    return found


def fault(kind, moment, folder, counter=None):
    """Strikes at the n-th change under a folder. A full or locked disk stays so."""
    seen = 0

    def hook(event, details):
        nonlocal seen
        creates = event == "open" and bool((details[2] or 0) & (os.O_WRONLY | os.O_RDWR))
        if not ((creates or event in _CHANGES) and str(details[0]).startswith(str(folder))):
            return
        seen += 1
        if counter is not None:
            counter.value = seen
        if seen == moment and kind in ("kill", "ctrl-c"):
            os.kill(os.getpid(), signal.SIGKILL if kind == "kill" else signal.SIGINT)
        elif seen >= moment and kind == "full" and (creates or event == "os.mkdir"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(details[0]))
        elif seen >= moment and kind == "locked":
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(details[0]))

    signal.signal(signal.SIGINT, signal.default_int_handler)
    return lambda: sys.addaudithook(hook)
