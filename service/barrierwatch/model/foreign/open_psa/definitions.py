"""What an Open-PSA file defines, and which definition a name means where it is used."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from barrierwatch.errors import suggest
from barrierwatch.model.foreign.bayesnet.round_trip import PROPERTY, RoundTripMetadata
from barrierwatch.model.foreign.safe_xml import XmlDocument, describe, words
from barrierwatch.model.values import quoted

# How deep components, formulas and expressions may be nested.
DEEPEST = 150

_REMARKS = ("label", "attributes")
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_GLOBALS = ("define-event-tree", "define-initiating-event", "define-rule")
_WHY_NOT = {
    "define-substitution": "it edits cut sets, and probabilities here are exact",
    "define-alignment": "a model has one phase",
    "define-extern-library": "a model can't run other programs",
    "define-extern-function": "a model can't run other programs",
}


@dataclass(slots=True)
class Definition:
    """An element that defines a name, and where in the file's containers it lies."""

    # Its own name if it is public, and its whole path if it is private.
    name: str
    element: Element
    # The path of its fault tree and components, each with a dot after it.
    scope: str


class Namespace:
    """The definitions of one kind, such as events, under the standard's rules of scope."""

    def __init__(self, source: XmlDocument, what: str) -> None:
        self._source = source
        self._what = what
        self.named: dict[str, Definition] = {}
        self._public: dict[str, Definition] = {}
        self._paths: dict[str, Definition] = {}

    def add(self, element: Element, scope: str, private: bool) -> Definition:
        """Add a definition. Raise ModelError if its name is taken."""
        own = self._source.attribute(element, "name")
        private = is_private(self._source, element, private)
        name = self._source.name(element, restored(element, scope + own if private else own))
        earlier = self.named.get(name) or self._paths.get(scope + own)
        if earlier := earlier or (None if private else self._public.get(own)):
            first = self._source.elsewhere(earlier.element)
            message = f"{self._what} {quoted(own)} is already defined {first}"
            raise self._source.error(element, message)
        definition = self.named[name] = self._paths[scope + own] = Definition(name, element, scope)
        if not private:
            self._public[own] = definition
        return definition

    def find(self, reference: Element, scope: str) -> Definition:
        """Find the nearest definition: in the same container, public, or in an outer one."""
        name = reference.get("name", "")
        found = self._paths.get(scope + name) or self._public.get(name)
        if found is None:
            name = self._source.attribute(reference, "name")
            found = self._paths.get(scope + name) or self._public.get(name)
        while found is None and scope:
            scope = scope[: scope.rfind(".", 0, -1) + 1]
            found = self._paths.get(scope + name)
        if found is None:
            hint = f"{suggest(name, self.named)} If another file defines it, give that file too."
            raise self._source.error(reference, f"{describe(reference)} is not defined.{hint}")
        return found


class Definitions:
    """All that a file defines: events, parameters, common-cause groups and event trees."""

    def __init__(self, source: XmlDocument) -> None:
        self._source = source
        self.events = Namespace(source, "event")
        self.parameters = Namespace(source, "parameter")
        # Each common-cause group, with its members.
        self.groups: list[tuple[Definition, list[Definition]]] = []
        self.globals = {tag: Namespace(source, tag.removeprefix("define-")) for tag in _GLOBALS}
        self._gather(source.root, "", False, 0)

    def _gather(self, container: Element, scope: str, private: bool, depth: int) -> None:
        source = self._source
        if depth > DEEPEST or len(scope) > 2000:
            raise source.error(container, "components are nested too deep, or their path too long")
        for element in container:
            tag = element.tag
            if tag in _EVENTS:
                self.events.add(element, scope, private)
            elif tag == "define-parameter":
                self.parameters.add(element, scope, private)
            elif tag in ("define-fault-tree", "define-component"):
                inner = f"{scope}{source.attribute(element, 'name')}."
                self._gather(element, inner, is_private(source, element, private), depth + 1)
            elif tag == "model-data":
                self._gather(element, scope, private, depth + 1)
            elif tag == "define-CCF-group":
                group = Definition(
                    source.name(element, source.attribute(element, "name")), element, scope
                )
                hidden = is_private(source, element, private)
                members = element.findall("members/*")
                self.groups.append((group, [self.events.add(m, scope, hidden) for m in members]))
            elif tag in _GLOBALS:
                self.globals[tag].add(element, "", False)
            elif tag not in _REMARKS:
                raise source.unsupported(element, _WHY_NOT.get(tag, ""))


def content(element: Element) -> list[Element]:
    """Return an element's children, less its label and attributes."""
    return [child for child in element if child.tag not in _REMARKS]


def label(element: Element) -> str:
    """Return an element's label on one line, or ""."""
    return " ".join(words(element.find("label")))


def restored(element: Element, name: str) -> str:
    """Return the name that it had in the model that this file was written from, or else `name`."""
    attributes = element.find("attributes")
    for attribute in () if attributes is None else attributes:
        if attribute.get("name") == PROPERTY:
            return RoundTripMetadata.parse(attribute.get("value", "")).names.get(name, name)
    return name


def is_private(source: XmlDocument, element: Element, inherited: bool) -> bool:
    """Tell whether an element's role is private. With no role, it is as `inherited`."""
    role = element.get("role")
    if role not in (None, "private", "public"):
        raise source.error(element, f"the role {quoted(role or '')} is neither private nor public")
    return inherited if role is None else role == "private"


def truth(source: XmlDocument, element: Element) -> bool:
    """Read a Boolean constant."""
    value = source.attribute(element, "value")
    if value.lower() not in ("true", "false", "1", "0"):
        raise source.error(element, f"{quoted(value)} is neither true nor false")
    return value.lower() in ("true", "1")
