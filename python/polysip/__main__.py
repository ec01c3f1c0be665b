"""The `polysip` command, as the wheel installs it."""

import signal
import sys

from . import _native


def main() -> None:
    """Runs the command line and exits with its code."""
    # Python's own handler would hold Ctrl-C back until the command returns.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.run(sys.argv))


if __name__ == "__main__":
    main()
