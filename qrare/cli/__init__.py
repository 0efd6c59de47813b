"""The ``qrare`` command. Nothing heavy is imported until the arguments have been read."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Sequence

from qrare.cli import arguments, terminal
from qrare.errors import InputError, QrareError


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 for success, 2 for bad input, 1 for any other failure, and 130 on Ctrl-C."""
    try:
        options = arguments.parse(sys.argv[1:] if argv is None else argv)
        with terminal.attached():
            home, name = options.pop("run").split(":")
            getattr(importlib.import_module(f"qrare.cli.{home}"), name)(options)
        sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except QrareError as error:
        terminal.say(f"qrare: error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as stop:
        terminal.say(" ".join(["qrare: interrupted.", *getattr(stop, "__notes__", ())]))
        return 130
    except MemoryError:
        terminal.say("qrare: error: this machine ran out of memory. Use a smaller problem.")
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
