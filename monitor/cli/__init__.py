"""The `monitor` command. Each subcommand is imported only when it runs, so help comes at once."""

import gc
import importlib
import io
import os
import sys
from collections.abc import Callable, Sequence

from monitor.cli.arguments import build_parser
from monitor.errors import UserError
from monitor.outputs.text import printable

USER_MISTAKE = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = vars(build_parser().parse_args(argv))
    # The matrices are small, so more threads only spin. numpy reads these when it is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has every letter
    command = arguments.pop("command")
    _reuse_freed_memory(31 if command == "replay" else 4)
    try:
        _load(command)(**arguments)
        sys.stdout.flush()
    except UserError as error:
        return _complain(str(error))
    except KeyboardInterrupt:
        return 0 if command == "run" else INTERRUPTED
    except BrokenPipeError:  # as under `| head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _complain(
            f"{place}{error.strerror or error}; check the path, its rights and the disk"
        )
    return 0


def _load(command: str) -> Callable[..., None]:
    """What is imported lives for good, so the collector need not search it, now or at the exit."""
    if (name := f"monitor.cli.{command}") not in sys.modules:
        gc.disable()
        try:
            importlib.import_module(name)
            gc.freeze()
        finally:
            gc.enable()
    function: Callable[..., None] = getattr(sys.modules[name], command)
    return function


def _reuse_freed_memory(megabytes: int) -> None:
    """glibc hands large arrays back to the system, and each step then faults their pages in anew.

    Once it has freed a block of under 32 MB, it keeps those up to that size: see M_MMAP_THRESHOLD
    in mallopt(3). A daemon asks for little, as large holes in its heap would add up.
    """
    bytes(megabytes << 20)


def _complain(message: str) -> int:
    for line in message.split("\n"):
        print(f"monitor: {printable(line)}", file=sys.stderr)
    return USER_MISTAKE
