"""What a view of the whole plant leaves out, because a worker didn't answer."""

import msgspec

_MOST_NAMES = 10


class Missing(msgspec.Struct, frozen=True):
    """Partitions whose assets are not in an answer, and why. `str` gives it as a sentence."""

    # Empty while a worker doesn't know how many there are, so all are missing.
    partitions: tuple[int, ...]
    reason: str
    # Those known to belong to them. There may be more.
    assets: tuple[str, ...] = ()

    def __str__(self) -> str:
        numbers = ", ".join(map(str, self.partitions))
        where = f"partition{'s' * (len(self.partitions) > 1)} {numbers}"
        text = f"The assets of {where if numbers else 'every partition'} are missing: "
        text += self.reason.rstrip(".") + "."
        if not self.assets:
            return text
        rest = len(self.assets) - _MOST_NAMES
        names = ", ".join(self.assets[:_MOST_NAMES]) + f" and {rest:,} more" * (rest > 0)
        return f"{text} They include {names}."
