"""Finding, opening, decoding and safely writing files, whatever their format."""

import bz2
import codecs
import errno
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from aiida_tefd.errors import InputError

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 256 * 2**20
"""The most that `read_text` holds in memory. The large formats are streamed, and have no limit."""

STANDARD_OUTPUT = "/dev/stdout"

_SUFFIXES = (".gz", ".bz2", ".xz")
_DESCRIPTOR = re.compile(r"/dev/stderr|/(dev|proc/self)/fd/\d+")
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it begins with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def find(*paths: PathLike) -> Path | None:
    """The first of the paths that exists, as it is or with the suffix of a compression."""
    return next((trial for trial in plain_or_compressed(*paths) if trial.is_file()), None)


def plain_or_compressed(*paths: PathLike) -> Iterator[Path]:
    """Each path as it is, and with the suffix of each compression."""
    return (Path(f"{os.fspath(path)}{suffix}") for path in paths for suffix in ("", *_SUFFIXES))


def require(*paths: PathLike, why: str = "") -> Path:
    """As `find`, for a file that must exist."""
    if (found := find(*paths)) is None:
        names = " or ".join(dict.fromkeys(os.fspath(path) for path in paths))
        raise InputError(f"{names}: no such file, plain or compressed{why and '; '}{why}")
    return found


def stem(path: Path) -> str:
    """The seedname of a file: ``run/Fe`` for ``run/Fe.mmn.gz``."""
    return str((path.with_suffix("") if path.suffix in _SUFFIXES else path).with_suffix(""))


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the name of a file before the message of any `InputError` that lacks it."""
    try:
        yield
    except InputError as error:
        if os.fspath(path) in str(error):
            raise
        raise InputError(f"{os.fspath(path)}: {error}") from None


@contextmanager
def open_bytes(path: PathLike) -> Iterator[tuple[IO[bytes], int | None]]:
    """The decompressed content, and its size if that is known. Errors raised inside name the file."""
    with naming(path):
        try:
            with Path(path).open("rb") as file:
                start = file.peek(8)
                opener = next((each for magic, each in _OPENERS.items() if start.startswith(magic)), None)
                if opener is None:
                    yield file, os.fstat(file.fileno()).st_size
                else:
                    with opener(file) as content:
                        yield content, None
        except (EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"the compressed file is cut off or damaged ({error})") from None
        except OSError as error:
            raise InputError(error.strerror or f"the compressed file is damaged ({error})") from None


def decode_text(data: bytes, name: PathLike) -> str:
    """Text as editors on any system save it, with ``\\n`` for every line end.

    Bytes that are not UTF-8, and carry no mark of another encoding, are read as Windows-1252 or Latin-1.
    """
    encodings = [encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{os.fspath(name)}: this is not a text file, or it is damaged")


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """The whole of a text file of at most ``limit`` bytes, by `decode_text`."""
    with open_bytes(path) as (file, size):
        if (size or 0) > limit or len(data := file.read((limit if size is None else size) + 1)) > limit:
            raise InputError(f"the file is past the limit of {limit:,} bytes")
    return decode_text(data, path)


def is_standard_output(path: PathLike) -> bool:
    """Whether a path names the standard output, or the file into which the shell has turned it."""
    with suppress(OSError, ValueError):
        if os.path.samestat(Path(path).stat(), os.fstat(sys.stdout.fileno())):
            return os.fspath(path) != os.devnull
    return os.fspath(path) == STANDARD_OUTPUT


def is_stream(path: PathLike) -> bool:
    """Whether a path names what can be written to but must never be replaced: a descriptor, a device or a pipe."""
    is_open = is_standard_output(path) or bool(_DESCRIPTOR.fullmatch(os.fspath(path)))
    return is_open or Path(path).is_char_device() or Path(path).is_fifo()


@contextmanager
def _appended(path: PathLike) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield (temporary := Path(folder, f"output{Path(path).suffix}"))
        with temporary.open("rb") as content:
            if is_standard_output(path):
                sys.stdout.flush()
                shutil.copyfileobj(content, sys.stdout.buffer)
                sys.stdout.buffer.flush()
            else:
                with Path(path).open("ab") as stream:
                    shutil.copyfileobj(content, stream)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces ``path`` if the block ends without an error.

    To a stream such as ``/dev/stdout`` the content is appended instead.
    """
    if is_stream(path):
        with _appended(path) as temporary:
            yield temporary
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{os.fspath(path)}: cannot be written: it exists and is not a regular file")
    temporary = target.with_name(f".partial-{os.urandom(6).hex()}{target.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else error.strerror or str(error)
        raise InputError(f"{os.fspath(path)}: cannot be written: {cause}") from None
    finally:
        if temporary.exists():
            temporary.unlink()
