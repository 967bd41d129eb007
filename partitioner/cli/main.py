"""Run a command, and turn its failure into one message and an exit status."""

import contextlib
import io
import logging
import os
import sys
import threading
from collections.abc import Sequence

from partitioner.cli import arguments
from partitioner.cli.display import say
from partitioner.errors import InputError, PartitionerError

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    try:
        options = arguments.parser().parse_args(argv)
        from partitioner.cli import commands

        getattr(commands, options.command)(options)
    except PartitionerError as error:
        say(f"partitioner: {error}")
        return error.exit_status
    except ValueError as error:
        from beamcore import BeamError

        if not isinstance(error, BeamError):
            raise
        say(f"partitioner: {error}")
        return InputError.exit_status
    except MemoryError:
        say("partitioner: out of memory; use fewer --workers, or a smaller problem")
        return InputError.exit_status
    except KeyboardInterrupt:
        say("partitioner: interrupted")
        return _INTERRUPTED
    return 0


def run() -> None:
    # Workers are threads, and each of them would otherwise start a pool of BLAS threads.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Dask logs a traceback for each lost connection, and the command has its own message for that.
    logging.disable()
    status = 0
    with contextlib.suppress(BrokenPipeError):
        status = main()
        sys.stdout.flush()
        if threading.active_count() == 1:
            sys.exit(status)
    # All is saved. A thread that is still compiling, or a closed pipe, must not hold up the exit.
    os._exit(status)
