"""The parts of a large XML file, one by one. `iterparse` would stop at every cell, too."""

from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

_CHUNK_BYTES = 2**15

Tags = tuple[str, ...]  # how they end


def parts_of(source: IO[bytes], parts: Tags, holders: Tags = ()) -> Iterator[Element]:
    """Each of the `holders` comes after its parts, and without them."""
    builder = TreeBuilder()
    root, parser = builder.start("root", {}), XMLParser(target=builder)
    while chunk := source.read(_CHUNK_BYTES):
        parser.feed(chunk)
        yield from _taken_from(root, parts, holders, is_open=True)
    parser.close()
    yield from _taken_from(root, parts, holders, is_open=False)


def _taken_from(parent: Element, parts: Tags, holders: Tags, *, is_open: bool) -> Iterator[Element]:
    """The last child of an element that is still being parsed may not be whole yet."""
    whole = len(parent) - is_open
    for number, child in enumerate(parent):
        if not (is_part := child.tag.endswith(parts)):
            yield from _taken_from(child, parts, holders, is_open=number == whole)
        if number < whole and (is_part or child.tag.endswith(holders)):
            yield child
    del parent[:whole]
