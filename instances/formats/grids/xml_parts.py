"""The parts of a large XML file, one by one. `iterparse` would stop at every cell, too."""

import re
from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

_CHUNK_BYTES = 2**15
_VERBATIM = b"<![CDATA["
SHORTHAND_TEXT = rb"([^<&\t]++)"  # it may hold no tab, and so no reference, which could stand for one

Tags = tuple[str, ...]  # how they end


class Shorthand(NamedTuple):
    """A sheet is mostly the markup of ordinary cells, and parses several times faster without it.

    Matches in a row become one element. In its text, tabs part the matches and spaces their groups. A cell that the
    pattern does not know, or that a chunk's end cuts, stays as it is, so both forms must be read alike.
    """

    pattern: re.Pattern[bytes]  # in which `(?:a|)` is twice as fast as `(?:a)?`
    tag: bytes

    def applied(self, chunk: bytes) -> bytes:
        parts, groups = self.pattern.split(chunk), self.pattern.groups
        start, end = b"<%s>" % self.tag, b"</%s>" % self.tag
        # `sub` takes three times as long before Python 3.12.
        template = (b"%s" + start + b" ".join([b"%s"] * groups) + end) * (len(parts) // (groups + 1)) + b"%s"
        return (template % tuple(parts)).replace(end + start, b"\t")


def parts_of(
    source: IO[bytes], parts: Tags, holders: Tags = (), shorthand: Shorthand | None = None
) -> Iterator[Element]:
    """Each of the `holders` comes after its parts, and without them."""
    builder = TreeBuilder()
    root, parser, seam = builder.start("root", {}), XMLParser(target=builder), b""
    while chunk := source.read(_CHUNK_BYTES):
        if _VERBATIM in seam + chunk:  # from here on, what looks like a cell may be a user's text
            shorthand = None
        seam = (seam + chunk)[-len(_VERBATIM) :]
        parser.feed(shorthand.applied(chunk) if shorthand else chunk)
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
