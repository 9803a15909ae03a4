"""The event types and their JSON form."""

from barrierwatch.events.batch import EVENT_TYPES, Batch, Caution, Signals
from barrierwatch.events.decoding import Decoded, decode_objects, decode_texts, split_body
from barrierwatch.events.encoding import entry_object, event_objects
from barrierwatch.events.entries import (
    Acknowledgement,
    Entry,
    Exclusion,
    Gap,
    NearMiss,
    ProofTest,
    Report,
    Status,
)
from barrierwatch.events.fields import BadEvent
from barrierwatch.events.screening import Screen, screen, screen_decoded, screen_times

__all__ = [
    "EVENT_TYPES",
    "Acknowledgement",
    "BadEvent",
    "Batch",
    "Caution",
    "Decoded",
    "Entry",
    "Exclusion",
    "Gap",
    "NearMiss",
    "ProofTest",
    "Report",
    "Screen",
    "Signals",
    "Status",
    "decode_objects",
    "decode_texts",
    "entry_object",
    "event_objects",
    "screen",
    "screen_decoded",
    "screen_times",
    "split_body",
]
