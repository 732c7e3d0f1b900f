"""Versioned .npz files without pickles: a JSON header, and arrays."""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from .checks import brief
from .config import __version__


def checked_path(name: str, path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the name of a file, got {brief(path)}")
    return os.fsdecode(path)


def check_writable(name: str, path: str) -> None:
    folder = os.path.dirname(os.path.abspath(path))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"{name} must be in a folder that exists, got {path!r}")
    if os.path.isdir(path) or not path:
        raise IsADirectoryError(f"{name} must be the name of a file, got the folder {path!r}")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"{name} must be in a folder that can be written to, got {path!r}")


def write(
    path: str, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """A reader sees the old file or the new one, and never a part."""
    label = {"format": f"noisewright {kind}", "version": version, "written_by": __version__}
    text = json.dumps({**label, "arrays": sorted(arrays), **header}, allow_nan=False)
    path = os.path.realpath(path)
    temporary = f"{path}.{os.urandom(4).hex()}.part"
    try:
        with open(temporary, "xb") as file:
            np.savez(file, header=np.array(text), **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        with suppress(FileNotFoundError):
            os.remove(temporary)


class _NewerError(ValueError):
    pass


@contextmanager
def reading(name: str, path: str, kind: str, version: int) -> Iterator[tuple[Any, Any]]:
    """The header and the arrays. Whatever is found amiss within the block blames the file."""
    from zipfile import BadZipFile

    def refusal(what: str) -> ValueError:
        return ValueError(f"{name} must be a noisewright {kind} file, got {path!r}, which {what}")

    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise refusal("is no .npz archive")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as arrays:
                header = json.loads(str(arrays["header"])) if "header" in arrays else {}
                if (found := header.get("format")) == f"noisewright {kind}":
                    if header["version"] > version:
                        raise _NewerError(
                            f"{name} must have format version {version} or older, got {path!r} "
                            f"of version {header['version']}; upgrade to noisewright "
                            f"{header['written_by']} or later"
                        )
                    if missing := set(header["arrays"]) - set(arrays):
                        raise ValueError(f"it lacks {sorted(missing)}")
                    yield header, arrays
                    return
        except _NewerError as error:
            raise ValueError(str(error)) from None
        except (
            BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            LookupError,
            ValueError,
            TypeError,
            AttributeError,
            RuntimeError,
        ) as error:
            raise refusal(f"is truncated or damaged ({error})") from error
    raise refusal(f"is a {found} file" if found else "was written by something else")
