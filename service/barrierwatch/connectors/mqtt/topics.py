"""Topic patterns such as `plant/{asset}/{tag}`, whose named levels become fields."""

import re
from typing import NamedTuple

from barrierwatch.model.values import YamlValue


class TopicPattern(NamedTuple):
    """A pattern, as the broker's filter and as an expression that captures the named levels."""

    written: YamlValue
    filter: str
    expression: re.Pattern[str]

    @staticmethod
    def read(value: YamlValue) -> "TopicPattern":
        """Check a pattern. Each level is plain text, `{name}`, `+`, or a last `#`."""
        levels = value.name().split("/")
        if levels[0] == "$share":
            raise value.error("a shared subscription would get only some of the events.")
        filters, parts = [], []
        for at, level in enumerate(levels):
            slash = "/" * bool(at)
            if re.fullmatch(r"\{[A-Za-z_]\w*\}", level, re.ASCII):
                if level in levels[:at]:
                    raise value.error(f"the topic names {level} twice.")
                parts.append(f"{slash}(?P<{level[1:-1]}>[^/]*)")
                level = "+"
            elif level == "+":
                parts.append(f"{slash}[^/]*")
            elif level == "#" and at == len(levels) - 1:
                parts.append(f"(?:{slash}.*)?")
            elif set(level) & set("{}+#"):
                raise value.must_be("a topic whose levels are text, {name}, + or a last #")
            else:
                parts.append(slash + re.escape(level))
            filters.append(level)
        return TopicPattern(value, "/".join(filters), re.compile("".join(parts), re.DOTALL))
