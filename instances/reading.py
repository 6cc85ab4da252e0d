"""An instance from any file that can hold one."""

from os import PathLike
from pathlib import Path

from .benchmark_files import parse_benchmark
from .errors import InputError, blaming, suggestion, warn
from .files import decode, read_bytes
from .json_text import parse_json
from .model import Instance
from .validation import doubts

EXAMPLES = Path(__file__).parent / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.json"))


def locate(source: str | PathLike[str]) -> Path:
    """The path itself or, where nothing is there, the bundled example of that name."""
    path = Path(source)
    try:
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None
    name = str(source).removesuffix(".json")
    if name in example_names():
        return EXAMPLES / f"{name}.json"
    raise InputError(f"no such file or example{suggestion(name, example_names())}", str(path))


def read(source: str | PathLike[str], *, encoding: str | None = None) -> Instance:
    """Read an instance from JSON or a benchmark file, or a bundled example by name. Raises InputError."""
    path = locate(source)
    with blaming(path):
        text = decode(read_bytes(path), path, encoding)
        if not text.strip():
            raise InputError("the file is empty")
        is_json = text.lstrip()[0] in "{[" or path.suffix.lower() == ".json"
        document = parse_json(text) if is_json else parse_benchmark(text)
        instance = Instance.model_validate({"name": path.stem} | document)
    for doubt in doubts(instance):
        warn(f"{path}: {doubt}")
    return instance
