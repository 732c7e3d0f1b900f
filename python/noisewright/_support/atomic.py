"""Files that a reader sees whole or not at all."""

import hashlib
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from . import platform


def check_writable(name: str, path: str) -> None:
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"{name} must be in a folder that exists, got {path!r}")
    if os.path.isdir(path) or not path:
        raise IsADirectoryError(f"{name} must be the name of a file, got the folder {path!r}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise ValueError(
            f"{name} must be the name of a plain file, got the pipe or device {path!r}"
        )
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"{name} must be in a folder that can be written to, got {path!r}")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(f"{name} must be a file that can be written to, got {path!r}")


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """A new file, which takes the place of any old one when the block ends without an error."""
    path = os.path.realpath(path)
    file = _draft_of(path)
    try:
        with suppress(FileNotFoundError):
            platform.copy_access(os.stat(path), file)
        yield file
        file.flush()
        os.fsync(file.fileno())
        platform.replace_with(file, path)
    except BaseException:
        with suppress(OSError):  # on a full disk, closing fails too
            file.close()
        _remove_if_abandoned(file.name)
        raise
    file.close()


def _draft_of(path: str) -> IO[bytes]:
    """Its name is short and always the same, so what a killed writer left goes with the next."""
    folder, name = os.path.split(path)
    mark = hashlib.blake2b(os.fsencode(name), digest_size=6).hexdigest()
    for writer in itertools.count():
        draft = os.path.join(folder, f".{mark}.{writer}.part")
        _remove_if_abandoned(draft)
        with suppress(FileExistsError):
            file = open(draft, "xb")  # noqa: SIM115
            if _holds(file):
                return file
            file.close()
    raise AssertionError


def _holds(file: IO[bytes]) -> bool:
    """Whether it is now locked, and no other writer has taken its name meanwhile."""
    with suppress(FileNotFoundError):
        return platform.try_lock(file) and os.path.samestat(
            os.fstat(file.fileno()), os.stat(file.name)
        )
    return False


def _remove_if_abandoned(draft: str) -> None:
    with suppress(OSError), open(draft, "r+b") as file:
        if _holds(file):
            platform.remove_open(file)
