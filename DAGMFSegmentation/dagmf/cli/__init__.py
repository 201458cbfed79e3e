"""The ``dagmf`` command. ``docs/command-line.md`` describes it."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from dagmf._version import __version__
from dagmf.cli import batch, demo, doctor, segment
from dagmf.cli.job import OUT_OF_MEMORY
from dagmf.cli.terminal import say
from dagmf.errors import BackendError, InputError

# Each is a module with register(commands), which adds a parser whose default for "run" takes the parsed arguments
# and gives the exit status.
_COMMANDS = (demo, segment, batch, doctor)
_BAD_INPUT, _INTERRUPTED, _READER_GONE = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A new flag would break scripts that had abbreviated an old one.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label's name may not fit the terminal's code page
    parser = _Parser(
        prog="dagmf", description="Segment images from a few painted seeds. Research software, not a medical device."
    )
    parser.add_argument("--version", action="version", version=f"dagmf {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(commands)
    try:
        options = parser.parse_args(arguments)
        status = options.run(options)
        sys.stdout.flush()
        return status
    except (InputError, BackendError, MemoryError) as error:
        say(f"error: {OUT_OF_MEMORY if isinstance(error, MemoryError) else error}")
        return _BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # As after "| head". Python would fail again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _READER_GONE
