"""Writing files so that a crash or a full disk never leaves half of one."""

import errno
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from intradyne.core.errors import InputError, RunError

NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC), errno.EIO)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn what the system says about a write into a message."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM:
            advice = "What was stored is kept; make room and run the same command again."
            raise RunError(f"{path}: can't write: {error.strerror}. {advice}") from None
        in_the_way = error.errno in (errno.EEXIST, errno.ENOTDIR)
        reason = "a file is where its folder should be" if in_the_way else error.strerror
        raise InputError(f"can't write: {reason}", str(path)) from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once it is whole."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                yield file
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))
