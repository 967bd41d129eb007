"""Run a command, and turn its failure into one message and an exit status."""

import contextlib
import gc
import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from partitioner.cli import arguments
from partitioner.cli.display import say
from partitioner.errors import InputError, PartitionerError, PartitionerWarning
from partitioner.support.writing import remedy

_INTERRUPTED = 130


@contextlib.contextmanager
def _saying_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        usual, said = warnings.showwarning, set()

        def show(message: Any, category: Any, *place: Any) -> None:
            if category is not PartitionerWarning:
                usual(message, category, *place)
            elif str(message) not in said:
                said.add(str(message))
                say(f"partitioner: warning: {message}")

        warnings.simplefilter("always", PartitionerWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def main(argv: Sequence[str] | None = None) -> int:
    try:
        options = arguments.parser().parse_args(argv)
        from partitioner.cli import commands

        with _saying_warnings():
            getattr(commands, options.command)(options)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        # Files have their own messages, so what is left to fail is the output.
        place = error.filename or "standard output"
        say(f"partitioner: {place}: {error.strerror or error}; {remedy(error)}")
        return InputError.exit_status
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
    # Imports make hundreds of thousands of objects that live to the end. Collect less eagerly.
    gc.set_threshold(50_000, 20, 20)
    status = 0
    with contextlib.suppress(OSError):
        status = main()
        sys.stdout.flush()
        if threading.active_count() == 1:
            sys.exit(status)
    # All is saved. A thread that is still compiling, or a dead output, must not hold up the exit.
    os._exit(status)
