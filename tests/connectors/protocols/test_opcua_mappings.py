"""OPC UA's mappings, for what node-opcua never sends."""

import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from asyncua import ua

from barrierwatch.connectors.opcua import conditions
from barrierwatch.connectors.opcua.conditions import ConditionTracker, HeldCondition
from barrierwatch.connectors.opcua.subscription import (
    ServerSubscription,
    SubscriptionState,
    read_history,
)
from barrierwatch.connectors.opcua.values import reading_of
from barrierwatch.times import MINUTE, parse_time, to_datetime

START = parse_time("2026-04-03T10:00Z")
UNREADABLE = ua.StatusCode(ua.StatusCodes.BadNodeIdUnknown)


def at(minute):
    return to_datetime(START + minute * MINUTE)


def event(minute, active=None, since=None, **fields):
    usual = {"Time": at(minute), "SourceName": "LT-1", "ConditionName": "Level"}
    usual |= {"ActiveState/Id": active, "ActiveState/TransitionTime": since}
    named = {name.replace("_", "/"): value for name, value in fields.items()}
    return dict.fromkeys(conditions.FIELDS) | usual | named


def changes(*events, held=None):
    tracker = ConditionTracker("tank-1", {} if held is None else held)
    found = (change for one in events for change in tracker.take(one, 0))
    return list(dict.fromkeys(((c.time - START) // MINUTE, c.tag[10:], c.state) for c in found))


@pytest.mark.parametrize("since", [at(0), None, UNREADABLE, datetime(1601, 1, 1, tzinfo=UTC)])
def test_active_said_again_20_and_40_minutes_later_is_one_activation(since):
    assert changes(*(event(minute, True, since) for minute in (0, 20, 40))) == [(0, "", "active")]


def test_a_new_transition_is_a_new_activation_though_its_clear_was_missed():
    found = changes(event(1, True, at(0)), event(41, True, at(40)))
    assert found == [(0, "", "active"), (40, "", "active")]


def test_a_status_in_place_of_a_field_changes_nothing():
    shelved = ua.LocalizedText("TimedShelved")
    first = event(0, True, at(0), ShelvingState_CurrentState=shelved, SuppressedState_Id=True)
    first |= {"AckedState/Id": False, "HighState/Id": True}
    unreadable = dict.fromkeys(conditions.FIELDS, UNREADABLE)
    known = {"SourceName": "LT-1", "ConditionName": "Level", "ActiveState/Id": True}
    assert changes(first, unreadable, unreadable | known) == changes(first)
    assert len(changes(first)) == 4


def test_states_are_known_by_their_ids_in_any_language():
    found = changes(
        event(
            1,
            True,
            at(0),
            LimitState_CurrentState=ua.LocalizedText("Sehr hoch"),
            LimitState_CurrentState_Id=ua.NodeId(9329),
            ShelvingState_CurrentState=ua.LocalizedText("Nicht zurückgestellt"),
            ShelvingState_CurrentState_Id=ua.NodeId(2930),
        )
    )
    assert found == [(0, "", "active"), (1, ".HighHigh", "active")]


def test_limits_that_are_not_exclusive_stand_together():
    found = changes(
        event(0, True, at(0), HighState_Id=True, HighHighState_Id=False),
        event(5, True, at(0), HighState_Id=True, HighHighState_Id=True),
        event(9, False, at(9), HighState_Id=False, HighHighState_Id=False),
    )
    assert [one for one in found if one[1]] == [
        *((0, ".High", "active"), (5, ".HighHigh", "active")),
        *((9, ".HighHigh", "cleared"), (9, ".High", "cleared")),
    ]


@pytest.mark.parametrize(
    ("markers", "cleared"),
    [
        ([conditions.REFRESH_START, conditions.REFRESH_END], True),
        ([conditions.REFRESH_END], False),
        ([conditions.REFRESH_START, conditions.QUEUE_OVERFLOW, conditions.REFRESH_END], False),
    ],
)
def test_only_a_whole_refresh_clears_an_alarm_and_none_unshelves_it(markers, cleared):
    held = {"LT-1.Level": HeldCondition(active=True, shelved=True)}
    found = changes(*(event(3, EventType=marker) for marker in markers), held=held)
    assert found == [(3, "", "cleared")] * cleared
    assert held == {"LT-1.Level": HeldCondition(active=not cleared, shelved=True)}


def test_a_value_with_no_time_of_its_source_takes_the_server_s():
    def time(source, server):
        data = ua.DataValue(ua.Variant(1), SourceTimestamp=source, ServerTimestamp=server)
        return reading_of(data, "tank-1", "LT-1", 7).time

    unset = datetime(1601, 1, 1, tzinfo=UTC)
    assert [time(at(0), at(1)), time(None, at(0)), time(unset, at(0))] == [START] * 3
    assert time(None, None) == 7


class ScriptedSession:
    """Answers each kind of request from a function."""

    def __init__(self, **answers):
        self.answers = answers

    async def ask(self, request, *_):
        return self.answers[type(request).__name__](request.Parameters)


@pytest.mark.parametrize(
    ("last", "newest", "kept", "expected", "hole"),
    [
        (4, 7, {5, 6}, [5, 6, 7], False),
        (4, 7, {6}, [6, 7], True),
        (2**32 - 2, 2, {2**32 - 1, 1}, [2**32 - 1, 1, 2], False),
    ],
)
def test_a_jump_in_the_numbers_is_asked_for_again(last, newest, kept, expected, hole):
    def republish(asked):
        if asked.RetransmitSequenceNumber not in kept:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadMessageNotAvailable)
        message = ua.NotificationMessage(asked.RetransmitSequenceNumber)
        return SimpleNamespace(NotificationMessage=message)

    message = ua.NotificationMessage(newest, NotificationData=["values"])
    answer = SimpleNamespace(Parameters=ua.PublishResult(1, NotificationMessage=message))
    session = ScriptedSession(PublishRequest=lambda _: answer, RepublishRequest=republish)
    state = SubscriptionState(1, "", 1, last=last)
    publication = asyncio.run(ServerSubscription(session, state).next())
    assert [one.SequenceNumber for one in publication.messages] == expected
    assert (publication.after_hole, state.last) == (hole, newest)


def test_history_is_read_to_its_last_page():
    def page(asked):
        values, point = {None: ([1, 2], b"a"), b"a": ([3], None)}[
            asked.NodesToRead[0].ContinuationPoint
        ]
        result = ua.HistoryReadResult(ContinuationPoint=point, HistoryData=ua.HistoryData(values))
        return SimpleNamespace(Results=[result])

    async def pages():
        session = ScriptedSession(HistoryReadRequest=page)
        return [one async for one in read_history(session, ua.NodeId(1), START, START + MINUTE)]

    assert asyncio.run(pages()) == [[1, 2], [3]]
