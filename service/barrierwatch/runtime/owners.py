"""Which process answers for which partitions. One server has a single partition."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Owners:
    """The partitions as they were last shared out, as one process sees them."""

    # 0 until the process knows.
    partitions: int
    own: frozenset[int]
    # By URL, those of each other worker that has advertised one.
    others: Mapping[str, frozenset[int]] = field(default_factory=dict)

    def url_of(self, partition: int) -> str | None:
        """Return the URL of the other worker that owns a partition, if there is one."""
        return next((url for url, held in self.others.items() if partition in held), None)

    def unadvertised(self) -> frozenset[int]:
        """Return the partitions of the other workers that can't be asked."""
        return frozenset(range(self.partitions)).difference(self.own, *self.others.values())


SOLE_OWNER = Owners(1, frozenset({0}))
