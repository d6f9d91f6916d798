"""The `pitsim` command. It hears Ctrl-C from the start, before anything slow is imported."""

import signal
import sys
import threading


class Stopped(KeyboardInterrupt):
    """It unwinds the command, so that scratch files are removed."""


def main() -> None:
    heard: list[int] = []

    def stop(number: int, _: object) -> None:
        heard.append(number)
        raise Stopped

    def stop_again(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that is raised in a destructor."""
        if lost.exc_type is Stopped:
            threading.Timer(0.01, signal.raise_signal, [heard[0]]).start()
        else:
            sys.__unraisablehook__(lost)

    sys.unraisablehook = stop_again
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    try:
        from pitsim._cli import run_command

        run_command()
    except BaseException:
        if not heard:  # a library that is interrupted may raise an error of its own
            raise
    if heard:
        sys.exit(128 + heard[0])


if __name__ == "__main__":
    main()
