"""The entry of `refeed`, and of `python -m refeed_daemon`."""

import gc
import signal
import sys


def main() -> None:
    gc.set_threshold(20_000)  # At the usual 700, a fifth of the start goes into collecting what the imports keep.
    if sys.argv[1:2] == ["serve"]:
        # The imports take a while, and a reload that is asked meanwhile waits for its handler.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    from refeed_daemon.cli import main as command

    command.main()


if __name__ == "__main__":
    main()
