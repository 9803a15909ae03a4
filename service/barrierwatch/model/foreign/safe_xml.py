"""XML, read so that it can reach no file or network and can't grow as it is read."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from xml.etree.ElementTree import Element, ParseError, fromstring, indent, tostring
from xml.parsers import expat

from barrierwatch.errors import ModelError
from barrierwatch.model.foreign.source_text import SourceText
from barrierwatch.model.values import quoted

# The parser copies a namespace into every name that is in it.
_LONG_NAMESPACE = re.compile(r"""xmlns(?<=\sxmlns)[^\s=]*+\s*+=\s*+("[^"]{201}|'[^']{201})""")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class XmlDocument(SourceText[Element]):
    """A parsed XML file, whose messages name an element's line."""

    def __init__(self, text: str, origin: str) -> None:
        super().__init__(origin)
        if long := _LONG_NAMESPACE.search(text):
            line = text.count("\n", 0, long.start()) + 1
            raise ModelError(f"{origin}:{line}: this XML namespace is over 200 characters long")
        try:
            self._body = _without_prolog(text, origin)
            self.root = fromstring(self._body)
        except (ParseError, expat.ExpatError) as error:
            line = error.position[0] if isinstance(error, ParseError) else error.lineno
            cause = expat.ErrorString(error.code)
            raise ModelError(f"{origin}:{line}: not well-formed XML: {cause}") from None
        if self.root.tag.startswith("{"):
            namespace = self.root.tag[: self.root.tag.rindex("}") + 1]
            for element in self.root.iter():
                element.tag = element.tag.removeprefix(namespace)

    def line(self, place: Element) -> int:
        """Return the line on which an element starts."""
        return self._lines[place]

    def elsewhere(self, place: Element) -> str:
        """Say where a place is, in a message about another."""
        return f"on line {self.line(place)}"

    @cached_property
    def _lines(self) -> dict[Element, int]:
        # The fast parser keeps no lines, so a second pass finds them when one is wanted.
        lines: list[int] = []
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda *_: lines.append(parser.CurrentLineNumber)
        parser.Parse(self._body, True)
        return dict(zip(self.root.iter(), lines, strict=True))

    def attribute(self, element: Element, name: str) -> str:
        """Read an attribute. Raise ModelError if it is missing or empty."""
        if value := element.get(name, "").strip():
            return value
        raise self.error(element, f'<{element.tag}> has no "{name}"')

    def only(self, element: Element, children: list[Element], what: str) -> Element:
        """Return the one item of `children`. Raise ModelError if there are more or none."""
        if len(children) != 1:
            raise self.error(element, f"{describe(element)} needs one {what}, not {len(children)}")
        return children[0]

    def unsupported(self, element: Element, why: str = "") -> ModelError:
        """Make the error for an element that we can't read."""
        if element.tag.rpartition("}")[2] == "include":
            why = "a file can't read others. Take this out, and give that file after this one"
        return self.error(
            element, f"{describe(element)} is not supported{f': {why}' if why else ' here'}"
        )


class JoinedDocuments(XmlDocument):
    """Several files as one document, whose messages name an element's own file and line."""

    def __init__(self, documents: Sequence[XmlDocument]) -> None:
        SourceText.__init__(self, ", ".join(document.origin for document in documents))
        self._documents = documents
        names = (document.root.get("name", "").strip() for document in documents)
        self.root = Element(documents[0].root.tag, name=next(filter(None, names), ""))
        self.root.extend(child for document in documents for child in document.root)

    @cached_property
    def _owners(self) -> dict[Element, XmlDocument]:
        return {element: one for one in self._documents for element in one.root.iter()}

    def where(self, place: Element) -> str:
        """Write a place as `file:line`. The root stands for all the files."""
        return self.origin if place is self.root else self._owners[place].where(place)

    def elsewhere(self, place: Element) -> str:
        """Say where a place is, in a message about another."""
        return f"at {self.where(place)}"


def describe(element: Element) -> str:
    """Name an element for a message, as in `<gate> "top"`."""
    name = element.get("name") or element.get("id")
    return f"<{element.tag.rpartition('}')[2][:80]}>" + (f" {quoted(name)}" if name else "")


def words(element: Element | None) -> list[str]:
    """Split all the text inside an element at white space."""
    return [] if element is None else "".join(element.itertext()).split()


def xml_text(root: Element) -> str:
    """Write a document as indented XML, replacing characters that XML can't hold."""
    indent(root)
    body = _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


class _RootReached(Exception):
    pass


def _without_prolog(text: str, origin: str) -> bytes:
    """Return the root element, on its own line, with no DTD left to define entities or defaults."""
    stripped = text.lstrip()
    data = stripped.encode()
    skipped = text.count("\n", 0, len(text) - len(stripped))
    parser = expat.ParserCreate("utf-8")
    start = 0

    def refuse(name: str, *_: object) -> None:
        raise ModelError(
            f"{origin}:{parser.CurrentLineNumber + skipped}: the XML entity {quoted(name)} is not "
            "supported: entities could read other files or exhaust memory, so write its text out"
        )

    def stop(*_: object) -> None:
        nonlocal start
        start = parser.CurrentByteIndex
        raise _RootReached

    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = stop
    with suppress(_RootReached):
        parser.Parse(data, True)
    return b"\n" * (skipped + data.count(b"\n", 0, start)) + data[start:]
