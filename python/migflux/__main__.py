"""The `migflux` command."""

import signal
import sys

from . import _migflux


def main() -> int:
    # Python would otherwise hold Ctrl-C back until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _migflux._clean_up_on_signals()
    return _migflux.main(["migflux", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
