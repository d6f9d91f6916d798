"""The `pitsim` command. It hears Ctrl-C from the start, before anything slow is imported."""

import signal
import sys


def main() -> None:
    heard: list[int] = []

    def stop(number: int, _: object) -> None:
        heard.append(number)
        raise KeyboardInterrupt  # which unwinds the command, so that scratch files are removed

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
