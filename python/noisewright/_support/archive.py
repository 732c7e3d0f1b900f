"""Versioned .npz files without pickles: a JSON header, and arrays."""

import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from .atomic import replacing
from .checks import brief, require_memory
from .config import __version__

_PIECE_BYTES, _LONGEST_HEAD = 2**22, 4096


def checked_path(name: str, path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the name of a file, got {brief(path)}")
    return os.fsdecode(path)


def write(
    path: str, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """A reader sees the old file or the new one, and never a part."""
    label = {"format": f"noisewright {kind}", "version": version, "written_by": __version__}
    text = json.dumps({**label, "arrays": sorted(arrays), **header}, allow_nan=False)
    with replacing(path) as file:
        np.savez(file, header=np.array(text), **arrays)


def _checked_arrays(file: IO[bytes]) -> dict[str, Any]:
    """Each is read to its end, where its checksum is, and its size is checked before that."""
    from zipfile import ZIP_STORED, ZipFile

    size, arrays = os.fstat(file.fileno()).st_size, {}
    with ZipFile(file) as archive:
        members = archive.infolist()
        # Someone may have packed it again, by a method that shrinks at most so far.
        packed = (m.file_size / (1 if m.compress_type == ZIP_STORED else 1032) for m in members)
        if sum(packed) > size:
            raise ValueError("it claims more than it holds")
        require_memory(
            sum(m.file_size for m in members) / 8, "the file", "open it on a larger machine"
        )
        for member in members:
            with archive.open(member) as stream:
                array = _array_from(stream, member.file_size)
            arrays[member.filename.removesuffix(".npy")] = array
    return arrays


def _array_from(stream: IO[bytes], size: int) -> Any:
    content = np.empty(size, np.uint8)
    for first in range(0, size, _PIECE_BYTES):
        content[first : first + _PIECE_BYTES] = np.frombuffer(stream.read(_PIECE_BYTES), np.uint8)
    if stream.read(1) or stream.tell() != size:
        raise ValueError("an array is not of its stated size")
    head = io.BytesIO(content[:_LONGEST_HEAD].tobytes())
    if np.lib.format.read_magic(head) != (1, 0):
        raise ValueError("an array is of an unknown format")
    shape, by_columns, dtype = np.lib.format.read_array_header_1_0(head)
    if dtype.kind not in "fiuU":
        raise ValueError(f"it holds an array of {dtype}")
    return content[head.tell() :].view(dtype).reshape(shape, order="F" if by_columns else "C")


class _NewerError(ValueError):
    pass


@contextmanager
def reading(name: str, path: str, kind: str, version: int) -> Iterator[tuple[Any, Any]]:
    """The header and the arrays. Whatever is found amiss within the block blames the file."""

    def refusal(what: str) -> ValueError:
        return ValueError(f"{name} must be a noisewright {kind} file, got {path!r}, which {what}")

    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise refusal("is no .npz archive")
        file.seek(0)
        try:
            arrays = _checked_arrays(file)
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
        except MemoryError:
            raise
        except (
            Exception
        ) as error:  # the readers of zip, JSON and arrays each have many of their own
            raise refusal(f"is truncated or damaged ({error})") from error
    raise refusal(f"is a {found} file" if found else "was written by something else")
