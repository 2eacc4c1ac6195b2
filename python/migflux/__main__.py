"""The `migflux` command."""

import signal
import sys

from . import _migflux


def main() -> int:
    # Python would otherwise hold Ctrl-C back until the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _migflux.main(["migflux", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
