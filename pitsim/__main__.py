"""The `pitsim` command. It handles Ctrl-C from the start, before anything slow is imported."""

import signal
import sys

INSISTENCE = 0.1  # seconds


class Stopped(KeyboardInterrupt):
    """Raised on SIGINT or SIGTERM to unwind the command, so that scratch files are removed."""


def main() -> None:
    heard: list[int] = []

    def stop(number: int, _: object) -> None:
        heard.append(number)
        # A destructor, an import or a strategy's bare `except` may swallow the exception.
        if hasattr(signal, "setitimer"):
            signal.signal(signal.SIGALRM, stop_again)
            signal.setitimer(signal.ITIMER_REAL, INSISTENCE, INSISTENCE)
        raise Stopped

    def stop_again(*_: object) -> None:
        if sys.exception() is None:  # do not interrupt a command that is already cleaning up
            raise Stopped

    sys.unraisablehook = lambda lost: None if heard else sys.__unraisablehook__(lost)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    try:
        from pitsim._cli.app import run_command

        run_command()
    finally:
        if heard:  # exit by the signal whatever was raised: an interrupted library may raise its own error
            if hasattr(signal, "setitimer"):
                signal.setitimer(signal.ITIMER_REAL, 0)
            sys.exit(128 + heard[0])


if __name__ == "__main__":
    main()
