"""A dialect: the headers and the words that one language or one system uses."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from barrierwatch.events.batch import ALARM_STATES
from barrierwatch.model.values import YamlValue
from barrierwatch.readers.mapping.column_names import FIELDS, normalise_header
from barrierwatch.tabular.table import MAX_COLUMNS

# Beside the fields, what a header may say of its column.
ROLES = (
    "start",
    "status",
    "category",
    "description",
    "offset",
    "minute",
    "device",
    "report",
    "row_number",
)
# For each kind of cell, what a word may mean.
MEANINGS = {
    "state": (*ALARM_STATES, "shelving", "ignored"),
    "category": ("ignored",),
    "quality": ("good", "uncertain", "bad"),
    "value": ("missing", "on", "off"),
    "flag": ("yes", "no"),
    "result": ("held", "failed"),
    # These two serve only `init`. Each runs from the mildest to the gravest.
    "consequence": ("safe", "near_miss", "mishap", "incident", "accident", "catastrophe"),
    "alarm": ("normal", "fault", "trip", "release", "fire"),
}

_NUMBER = re.compile(r"[-+]?[0-9]{1,15}(?:[.,][0-9]+)?(?:[eE][-+][0-9]{1,2})?")
_HEADER_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")


@lru_cache(maxsize=2**16)
def word_key(text: str) -> str | float:
    """Reduce a cell to what its spellings share. A number stays one, so that -1 is not 1."""
    plain = unicodedata.normalize("NFKC", text)
    return float(plain.replace(",", ".")) if _NUMBER.fullmatch(plain) else normalise_header(text)


def _spellings(word: str) -> Iterator[str]:
    """Yield a word, and the same as systems with no accents write it."""
    yield word
    if not word.isascii():
        bare = re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", word))
        yield unicodedata.normalize("NFC", bare)


class _Lexicon:
    """Words and their meanings. A `*` in a word stands for any letters."""

    def __init__(self, pairs: Iterator[tuple[str, str]]) -> None:
        self.exact: dict[str | float, str] = {}
        self.globs: list[tuple[list[str], str]] = []
        for written, meaning in pairs:
            for word in _spellings(written):
                if "*" in word:
                    self.globs.append((list(map(normalise_header, word.split("*"))), meaning))
                else:
                    self.exact.setdefault(word_key(word), meaning)
        # Each header is asked about many times, and a folder's files repeat them.
        self.get = lru_cache(maxsize=2 * MAX_COLUMNS)(self._get)

    def _get(self, text: str) -> str | None:
        key = word_key(text[:200])
        if key in self.exact or not isinstance(key, str):
            return self.exact.get(key)
        return next((meaning for parts, meaning in self.globs if _fits(key, parts)), None)


def _fits(key: str, parts: list[str]) -> bool:
    """Tell whether a text is the parts in their order, with anything between them."""
    if not (key.startswith(parts[0]) and key.endswith(parts[-1])):
        return False
    at, end = len(parts[0]), len(key) - len(parts[-1])
    for part in parts[1:-1]:
        if (at := key.find(part, at, end)) < 0:
            return False
        at += len(part)
    return at <= end


@dataclass(frozen=True)
class Dialect:
    """The `names` and `words` of some source files, as they are written there."""

    # For each field or role, its headers. The likeliest is first.
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # For each kind of cell, its words and their meanings. A word's first meaning stands.
    words: Mapping[str, tuple[tuple[str, str], ...]] = field(default_factory=dict)

    @staticmethod
    def read(names: YamlValue | None, words: YamlValue | None) -> "Dialect":
        """Check the `names` and `words` of a source file."""

        def texts(value: YamlValue) -> tuple[str, ...]:
            return tuple(item.name() for item in value.one_or_more())

        roles = names.fields((*FIELDS, *ROLES)) if names else {}
        kinds = words.fields(MEANINGS) if words else {}
        return Dialect(
            {role: texts(value) for role, value in roles.items()},
            {
                kind: tuple(
                    (word, meaning)
                    for meaning, value in meanings.fields(MEANINGS[kind]).items()
                    for word in texts(value)
                )
                for kind, meanings in kinds.items()
            },
        )

    def over(self, other: "Dialect") -> "Dialect":
        """Return both dialects as one, in which this one's names and words come first."""
        if not (self.names or self.words):
            return other
        names, words = {**self.names}, {**self.words}
        for role, more in other.names.items():
            names[role] = (*names.get(role, ()), *more)
        for kind, pairs in other.words.items():
            words[kind] = (*words.get(kind, ()), *pairs)
        return Dialect(names, words)

    @cached_property
    def keys(self) -> dict[str, tuple[str, ...]]:
        """The headers of every field and role, normalised."""
        keys = {
            role: tuple(
                normalise_header(spelling)
                for name in self.names.get(role, ())
                for spelling in _spellings(name)
                if "*" not in name
            )
            for role in (*FIELDS, *ROLES)
        }
        keys["time"] += keys["start"]
        keys["category"] += keys["status"]
        return keys

    @cached_property
    def _lexicons(self) -> dict[str, _Lexicon]:
        return {}

    def _lexicon(self, kind: str) -> _Lexicon:
        if kind not in self._lexicons:
            self._lexicons[kind] = _Lexicon(
                ((name, kind) for name in self.names.get(kind, ()))
                if kind == "description"
                else iter(self.words.get(kind, ()))
            )
        return self._lexicons[kind]

    def meaning(self, kind: str, text: str) -> str | None:
        """Return what a cell of some kind means, or None if it is no word of that kind."""
        return self._lexicon(kind).get(text)

    def codes(self, kind: str) -> dict[float, str]:
        """Return those words of a kind that are numbers, each with its meaning."""
        words = self._lexicon(kind).exact
        return {key: meaning for key, meaning in words.items() if isinstance(key, float)}

    def is_prose(self, header: str) -> bool:
        """Tell whether a header names free text."""
        return self.meaning("description", header) is not None

    def resembles(self, header: str, *roles: str) -> bool:
        """Tell whether a header, or any word in it, is a name for one of some fields or roles."""
        keys = {normalise_header(word) for word in (header, *_HEADER_WORD.findall(header[:100]))}
        return any(not keys.isdisjoint(self.keys[role]) for role in roles)
