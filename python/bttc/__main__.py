"""The `bttc` command."""

import signal
import sys

from . import _native


def main() -> None:
    """Runs the command line, and exits with its code."""
    # Python's own handler would only take note of Ctrl-C until the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(["bttc", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
