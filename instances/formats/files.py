"""Reading bytes and text, and writing files whole or not at all."""

import codecs
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .. import limits
from ..errors import InputError, warn

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"is larger than the limit of {limits.FILE_BYTES // 2**20} MiB", str(path))
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text of a file. A byte-order mark wins over `encoding`; without either, UTF-8 and then Windows-1252."""
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data, path)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        cause = (
            f"byte {error.start} is not {encoding or 'UTF-8 or Windows-1252'} text; name the encoding with --encoding"
        )
        raise InputError(cause, str(path)) from None
    if "\0" in text:
        raise InputError("is not a text file", str(path))
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Latin text in UTF-16 has a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd and odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even and even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def _decode_unmarked(data: bytes, path: Path) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    text = data.decode("cp1252")
    if "\0" not in text:
        warn(f"{path}: not UTF-8, so read as Windows-1252; if letters look wrong, name the encoding with --encoding")
    return text


def require_writable(path: Path) -> None:
    """Refuse an output path before the work whose result it is to hold."""
    if path.is_dir():
        raise InputError("cannot be written: it is a folder", str(path))
    if not path.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder {path.parent}", str(path))
    if not os.access(path.parent, os.W_OK):
        raise InputError("cannot be written: the folder is read-only", str(path))


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder: {error.strerror}", str(path)) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path, which takes the place of `path` once the block has finished. Links and modes stay."""
    target = Path(os.path.realpath(path))
    is_device = target.exists() and not (target.is_file() or target.is_dir())
    draft = Path(tempfile.gettempdir() if is_device else target.parent, f".{secrets.token_hex(6)}{path.suffix.lower()}")
    try:
        if target.is_file():
            draft.touch(0o600)  # until it has the old file's mode, which may be private
        yield draft
        if is_device:
            target.write_bytes(draft.read_bytes())
        else:
            _move_over(draft, target)
    except OSError as error:
        # Windows refuses to replace a file that Excel has open.
        hint = "; if it is open in another program, close it" * (isinstance(error, PermissionError) and target.exists())
        raise InputError(f"cannot be written: {error.strerror}{hint}", str(path)) from None
    finally:
        with suppress(OSError):
            draft.chmod(0o700)  # Windows removes no file that is read-only
        with suppress(OSError):
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def _move_over(draft: Path, target: Path) -> None:
    if draft.is_file():
        with draft.open("r+b") as file:  # Windows syncs only what is open for writing
            os.fsync(file.fileno())
    with suppress(OSError):  # there is no old file, or its disk knows no modes
        shutil.copymode(target, draft)
    draft.replace(target)


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())
