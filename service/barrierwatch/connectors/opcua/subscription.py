"""The one subscription of a connector: made, taken up again, and read without a hole."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import msgspec
from asyncua import ua

from barrierwatch.connectors.opcua.session import (
    ANSWER_SECONDS,
    KEEP_SECONDS,
    OpcUaSession,
    status_name,
)
from barrierwatch.times import to_datetime

# With the default of 0, a server keeps only the last value of a spike, and few events of a flood.
QUEUE_SIZE = 10_000
PUBLISH_MILLISECONDS, KEEP_ALIVE_COUNT = 100, 5
# Servers limit the nodes of one request, and refuse the whole of a longer one.
_NODES_A_REQUEST = 100
_LAST_NUMBER = 2**32 - 1

_T = TypeVar("_T")


class SubscriptionState(msgspec.Struct):
    """A subscription on the server, and how far it has been stored. Its fields are stored."""

    id: int
    # A digest of the nodes, and of when the server started: after a restart, the same id may be
    # another client's.
    digest: str
    # The longest that the server may stay silent.
    keep_alive_seconds: float
    # The least that the server queues for a sensor, and for a notifier.
    value_queue: int = QUEUE_SIZE
    event_queue: int = QUEUE_SIZE
    # The longest time between two samples of a sensor, in seconds.
    sampling: float = 0
    # The nodes that the server refused, by their handles, with its reasons.
    refused: dict[int, str] = {}
    # The sequence number of the last message that was stored.
    last: int = 0


class Publication(NamedTuple):
    """What one request for notifications brought."""

    messages: list[ua.NotificationMessage]
    # Whether some before them can't be had any more.
    after_hole: bool
    # Whether the server has more waiting.
    more: bool


class ServerSubscription:
    """A subscription, whose messages are acknowledged only when the next ones are asked for."""

    def __init__(self, session: OpcUaSession, state: SubscriptionState) -> None:
        self._session, self.state = session, state
        self._stored: list[int] = []

    @staticmethod
    async def create(session: OpcUaSession, digest: str) -> "ServerSubscription":
        """Make a subscription with no nodes."""
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=PUBLISH_MILLISECONDS,
            RequestedLifetimeCount=KEEP_SECONDS * 1000 // PUBLISH_MILLISECONDS,
            RequestedMaxKeepAliveCount=KEEP_ALIVE_COUNT,
            MaxNotificationsPerPublish=QUEUE_SIZE,
            PublishingEnabled=True,
        )
        request = ua.CreateSubscriptionRequest(Parameters=asked)
        given = (await session.ask(request, ua.CreateSubscriptionResponse)).Parameters
        silence = given.RevisedPublishingInterval * given.RevisedMaxKeepAliveCount / 1000
        return ServerSubscription(session, SubscriptionState(given.SubscriptionId, digest, silence))

    async def take_up(self, *, same_session: bool) -> bool:
        """Make the subscription this session's. Return whether the server still has it."""
        try:
            if not same_session:
                asked = ua.TransferSubscriptionsParameters([self.state.id], False)
                request = ua.TransferSubscriptionsRequest(Parameters=asked)
                await self._session.ask(request, ua.TransferSubscriptionsResponse)
            await self._republish(_after(self.state.last))
        except ua.UaStatusCodeError:
            return False
        return True

    async def watch(
        self, nodes: Mapping[int, ua.NodeId], events: ua.EventFilter | None = None
    ) -> dict[int, str]:
        """Watch the values or some events of nodes, by handle. Return those refused, and why."""
        state, refused = self.state, {}
        attribute = ua.AttributeIds.EventNotifier if events else ua.AttributeIds.Value
        for handles in _in_parts(list(nodes)):
            items = [
                ua.MonitoredItemCreateRequest(
                    ua.ReadValueId(nodes[handle], attribute),
                    ua.MonitoringMode.Reporting,
                    ua.MonitoringParameters(
                        ClientHandle=handle,
                        SamplingInterval=0,
                        Filter=events,
                        QueueSize=QUEUE_SIZE,
                        DiscardOldest=True,
                    ),
                )
                for handle in handles
            ]
            asked = ua.CreateMonitoredItemsParameters(state.id, ua.TimestampsToReturn.Both, items)
            request = ua.CreateMonitoredItemsRequest(Parameters=asked)
            response = await self._session.ask(request, ua.CreateMonitoredItemsResponse)
            for handle, result in zip(handles, response.Results, strict=True):
                if not result.StatusCode.is_good():
                    refused[handle] = result.StatusCode.name
                elif events:
                    state.event_queue = min(state.event_queue, result.RevisedQueueSize)
                else:
                    state.value_queue = min(state.value_queue, result.RevisedQueueSize)
                    state.sampling = max(state.sampling, result.RevisedSamplingInterval / 1000)
        return refused

    async def refresh(self) -> None:
        """Have the server list its standing alarms. Raise UaStatusCodeError if it won't."""
        call = ua.CallMethodRequest(
            ua.NodeId(ua.ObjectIds.ConditionType),
            ua.NodeId(ua.ObjectIds.ConditionType_ConditionRefresh),
            [ua.Variant(self.state.id, ua.VariantType.UInt32)],
        )
        request = ua.CallRequest(Parameters=ua.CallParameters([call]))
        (await self._session.ask(request, ua.CallResponse)).Results[0].StatusCode.check()

    async def next(self) -> Publication:
        """Acknowledge what was returned before, and wait for the next messages or a keep-alive."""
        state = self.state
        acknowledgements = [ua.SubscriptionAcknowledgement(state.id, n) for n in self._stored]
        request = ua.PublishRequest(Parameters=ua.PublishParameters(acknowledgements))
        seconds = state.keep_alive_seconds + ANSWER_SECONDS
        result = (await self._session.ask(request, ua.PublishResponse, seconds)).Parameters
        if result.SubscriptionId != state.id:
            # One that an earlier run made, with other settings or just before it was killed.
            unwanted = ua.DeleteSubscriptionsParameters([result.SubscriptionId])
            deletion = ua.DeleteSubscriptionsRequest(Parameters=unwanted)
            await self._session.ask(deletion, ua.DeleteSubscriptionsResponse)
            return Publication([], after_hole=False, more=True)

        # A keep-alive has the number that the next message will have.
        newest, messages, after_hole = result.NotificationMessage, [], False
        missing = (newest.SequenceNumber - _after(state.last)) % _LAST_NUMBER
        if missing < _LAST_NUMBER // 2:
            for _ in range(min(missing, QUEUE_SIZE)):
                state.last = _after(state.last)
                if (message := await self._republish(state.last)) is None:
                    after_hole = True
                else:
                    messages.append(message)
            after_hole |= missing > QUEUE_SIZE
            state.last = newest.SequenceNumber - (not newest.NotificationData)
        messages += [newest] * bool(newest.NotificationData)
        available = result.AvailableSequenceNumbers or ()
        self._stored = list({*available, *(message.SequenceNumber for message in messages)})
        return Publication(messages, after_hole, result.MoreNotifications)

    async def _republish(self, number: int) -> ua.NotificationMessage | None:
        request = ua.RepublishRequest(Parameters=ua.RepublishParameters(self.state.id, number))
        try:
            return (await self._session.ask(request, ua.RepublishResponse)).NotificationMessage
        except ua.UaStatusCodeError as error:
            if status_name(error) in ("BadMessageNotAvailable", "BadServiceUnsupported"):
                return None
            raise


async def read_values(session: OpcUaSession, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
    """Read the current values of nodes."""
    values = []
    for some in _in_parts(nodes):
        asked = ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Both,
            NodesToRead=[ua.ReadValueId(node, ua.AttributeIds.Value) for node in some],
        )
        values += (await session.ask(ua.ReadRequest(Parameters=asked), ua.ReadResponse)).Results
    return values


async def read_history(
    session: OpcUaSession, node: ua.NodeId, since: int, until: int
) -> AsyncIterator[list[ua.DataValue]]:
    """Yield a node's values, a page at a time. Raise UaStatusCodeError if they can't all be had."""
    # A bound would be a value that never was, and with a number of values the rest may not come.
    details = ua.ReadRawModifiedDetails(
        False, to_datetime(since), to_datetime(until), NumValuesPerNode=0, ReturnBounds=False
    )
    point = None
    while True:
        asked = ua.HistoryReadParameters(
            details,
            ua.TimestampsToReturn.Source,
            ReleaseContinuationPoints=False,
            NodesToRead=[ua.HistoryReadValueId(node, ContinuationPoint=point)],
        )
        request = ua.HistoryReadRequest(Parameters=asked)
        result = (await session.ask(request, ua.HistoryReadResponse)).Results[0]
        result.StatusCode.check()
        page = getattr(result.HistoryData, "DataValues", None) or []
        yield page
        if not result.ContinuationPoint:
            return
        if not page and result.ContinuationPoint == point:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadContinuationPointInvalid)
        point = result.ContinuationPoint


def _after(number: int) -> int:
    """Return the next sequence number. After the last comes 1."""
    return number % _LAST_NUMBER + 1


def _in_parts(items: Sequence[_T]) -> Iterator[Sequence[_T]]:
    return (items[at : at + _NODES_A_REQUEST] for at in range(0, len(items), _NODES_A_REQUEST))
