"""The ``gridshape`` command: the native command line, but for ``confirm``, which needs Python."""

from __future__ import annotations

import signal
import sys

from . import _native
from ._confirm import command


def main() -> int:
    """Runs the command that the process was started with, and returns its exit code."""
    # Python's own handler would only note Ctrl-C, until the native code came back.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    arguments = command.own_arguments(sys.argv[1:])
    return _native.main(["gridshape", *sys.argv[1:]]) if arguments is None else command.run(arguments)


if __name__ == "__main__":
    sys.exit(main())
