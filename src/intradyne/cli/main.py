"""The `intradyne` program, and its exit statuses."""

import errno
import gc
import io
import logging
import os
import sys
import warnings
from typing import Annotated

import typer

from intradyne.cli import (
    blocks,
    cost,
    decode,
    example,
    fit,
    generate,
    inspect,
    measure,
    report,
    reproduce,
    rtl,
    run,
)
from intradyne.cli.console import tell
from intradyne.core.cautions import IntradyneWarning
from intradyne.core.errors import InputError, IntradyneError, LockError
from intradyne.core.version import VERSION
from intradyne.io.writing import NO_ROOM

_CLOSED_PIPE = errno.EINVAL if os.name == "nt" else errno.EPIPE

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in (
    example,
    run,
    report,
    fit,
    generate,
    inspect,
    decode,
    measure,
    cost,
    rtl,
    reproduce,
    blocks,
):
    _command = getattr(_module, _module.__name__.rpartition(".")[2])
    app.command(short_help=_command.__doc__.partition("\n")[0])(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"intradyne {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate optical links, decode captures, and price receivers.

    Start with: intradyne run coherent-16qam
    """


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def program() -> None:
    """Run as a process of its own, in which the libraries' objects need never be collected."""
    gc.set_threshold(100_000)
    try:
        main()
    finally:
        gc.freeze()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            try:
                stream.flush()
            except OSError:  # Python would try again as it exits, and complain.
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Windows pipe has few characters.
    logger = logging.getLogger("intradyne")
    logger.handlers[:], logger.propagate = [_Notices()], False
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IntradyneWarning)  # The results show them.
            _dispatch(sys.argv[1:] if arguments is None else arguments)
    except IntradyneError as error:
        tell(str(error) if isinstance(error, LockError) else f"Error: {error}")
        is_bad_input = isinstance(error, InputError) or getattr(error, "is_bad_input", False)
        sys.exit(3 if isinstance(error, LockError) else 2 if is_bad_input else 1)
    except MemoryError:
        tell("Error: memory ran out. Use fewer symbols or workers, or a shorter capture.")
        sys.exit(1)
    except OSError as error:
        if error.errno == _CLOSED_PIPE and not error.filename:
            sys.exit(1)  # The reader, such as `head`, has all that it wants.
        # Files are written through `io.writing`, which gives its own message.
        is_output = error.errno in NO_ROOM and not error.filename
        tell(
            f"Error: can't write the output: {error.strerror}." if is_output else f"Error: {error}"
        )
        sys.exit(1)


def _dispatch(arguments: list[str]) -> None:
    """Run a command, and see its output delivered."""
    if os.name == "nt":
        # No shell expands ~ there. Typer would, but patterns too, even if they were quoted.
        arguments = [os.path.expanduser(each) for each in arguments]  # noqa: PTH111
    try:
        app(arguments, prog_name="intradyne", windows_expand_args=False)
    finally:
        if sys.stdout:
            sys.stdout.flush()
