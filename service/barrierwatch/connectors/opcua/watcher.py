"""Watches a server during one connection, and makes up for what was missed before it."""

import hashlib
from collections.abc import Iterator, Sequence

import msgspec
from asyncua import ua

from barrierwatch.clock import wall
from barrierwatch.connectors.current_values import CurrentValues
from barrierwatch.connectors.link import Link, LinkError
from barrierwatch.connectors.opcua import conditions
from barrierwatch.connectors.opcua.conditions import ConditionTracker, HeldCondition
from barrierwatch.connectors.opcua.session import OpcUaSession, SessionTicket, status_name
from barrierwatch.connectors.opcua.settings import OpcUaSettings
from barrierwatch.connectors.opcua.subscription import (
    ServerSubscription,
    SubscriptionState,
    read_history,
    read_values,
)
from barrierwatch.connectors.opcua.values import follows_overflow, instant_of, reading_of
from barrierwatch.connectors.signals import AlarmChange, SensorReading
from barrierwatch.times import MINUTE, SECOND

# Between two tries of a node that the server refused, and between two refreshes.
RETRY_EVERY, REFRESH_EVERY = MINUTE, 5 * SECOND
# History is read from this much before a loss, as a value is dated before it is sent.
_HISTORY_MARGIN = 10 * SECOND
# The handle of the Server object, to which alone node-opcua sends the markers of a refresh.
_MARKERS = 2**31
_NO_NAMESPACE = "no such namespace"
_SERVER_FACTS = ("NamespaceArray", "ServerStatus_StartTime", "ServerStatus_CurrentTime")


class OpcUaPosition(msgspec.Struct, omit_defaults=True):
    """What lets the next connection go on where this one ends. Its fields are stored."""

    session: SessionTicket | None = None
    subscription: SubscriptionState | None = None
    server_started: int | None = None
    # By the notifier's key, and then by tag.
    conditions: dict[str, dict[str, HeldCondition]] = {}
    # By handle: the nodes that have missed something which is not yet made up for or reported,
    # and whether their history may have it.
    missed: dict[int, bool] = {}
    # By handle: how many events have come since the server last had none waiting.
    backlog: dict[int, int] = {}


class ServerWatcher:
    """The work of one connection. A node's handle is its index in the settings."""

    def __init__(self, settings: OpcUaSettings, session: OpcUaSession, link: Link) -> None:
        self._nodes, self._session, self._link = settings.nodes, session, link
        self._position = position = msgspec.convert(
            link.position or {}, OpcUaPosition, str_keys=True
        )
        notifiers = {handle: node for handle, node in enumerate(self._nodes) if not node.tag}
        position.conditions = {
            n.key: position.conditions.get(n.key, {}) for n in notifiers.values()
        }
        self._trackers = {
            handle: ConditionTracker(node.asset, position.conditions[node.key])
            for handle, node in notifiers.items()
        }
        self._values = CurrentValues()
        self._ids: dict[int, ua.NodeId] = {}
        self._clock_ahead = 0
        self._refresh_ended: int | None = None
        # The server lists its standing alarms only when asked.
        self._wants_refresh, self._refreshed, self._retried = bool(notifiers), 0, wall()

    async def run(self) -> None:
        """Connect, and deliver until cancelled."""
        link, position = self._link, self._position
        same_session = await self._session.open(position.session)
        position.session = self._session.ticket()
        link.deliver([], position=position)
        subscription = await self._subscribe(same_session=same_session)
        while True:
            if self._wants_refresh and not 0 <= wall() - self._refreshed < REFRESH_EVERY:
                await self._refresh(subscription)
            asked = wall()
            messages, after_hole, more = await subscription.next()
            if after_hole:
                self._note_loss(range(len(self._nodes)), "the server no longer has some messages")
            events = [event for message in messages for event in self._events_of(message)]
            if not more:
                self._look_for_full_queues(subscription.state)
                events += self._end_unmarked_refreshes()
            link.deliver(events, position=position)
            if not more:
                await self._catch_up(subscription.state)
                link.sound(asked)
                if subscription.state.refused and wall() - self._retried > RETRY_EVERY:
                    await self._read_server_facts()
                    await self._watch(subscription, list(subscription.state.refused))

    async def _subscribe(self, *, same_session: bool) -> ServerSubscription:
        """Take up the old subscription, or else make a new one."""
        position, started = self._position, await self._read_server_facts()
        keys = [started, *(node.key for node in self._nodes)]
        digest = hashlib.sha256(msgspec.json.encode(keys)).hexdigest()[:32]
        if (
            (state := position.subscription)
            and state.digest == digest
            and (same_session or started)
        ):
            subscription = ServerSubscription(self._session, state)
            if await subscription.take_up(same_session=same_session):
                await self._watch(subscription, list(state.refused))
                return subscription
        # A server's history has nothing of the time in which it was down.
        ran_on = started is not None and started == position.server_started
        in_history = ran_on and all(position.missed.values())
        position.missed = dict.fromkeys(range(len(self._nodes)), in_history)
        position.server_started, position.backlog = started, {}
        subscription = await ServerSubscription.create(self._session, digest)
        await self._watch(subscription, list(range(len(self._nodes))))
        if self._trackers:
            markers = conditions.event_filter(conditions.REFRESH_END, conditions.REFRESH_REQUIRED)
            await subscription.watch({_MARKERS: ua.NodeId(ua.ObjectIds.Server)}, markers)
        position.subscription = subscription.state
        self._link.deliver([], position=position)
        return subscription

    async def _read_server_facts(self) -> int | None:
        """Find the nodes' namespaces, and compare the clocks. Return when the server started."""
        ids = [ua.NodeId(getattr(ua.ObjectIds, f"Server_{name}")) for name in _SERVER_FACTS]
        answers = await read_values(self._session, ids)
        namespaces, started, clock = (one.Value.Value if one.Value else None for one in answers)
        found = (
            (handle, node.resolved(namespaces or ())) for handle, node in enumerate(self._nodes)
        )
        self._ids = {handle: node for handle, node in found if node is not None}
        self._clock_ahead = (instant_of(clock) or wall()) - wall()
        if minutes := abs(self._clock_ahead) // MINUTE:
            side = "ahead of" if self._clock_ahead > 0 else "behind"
            self._link.trouble("warning", f"the server's clock is {minutes:,} min {side} ours")
        return instant_of(started)

    async def _watch(self, subscription: ServerSubscription, handles: list[int]) -> None:
        """Add nodes to the subscription, and name those that the server doesn't have."""
        refused, self._retried = subscription.state.refused, wall()
        refused |= {handle: _NO_NAMESPACE for handle in handles if handle not in self._ids}
        known = {handle: self._ids[handle] for handle in handles if handle in self._ids}
        sensors = {h: node for h, node in known.items() if h not in self._trackers}
        notifiers = {h: node for h, node in known.items() if h in self._trackers}
        now_refused = await subscription.watch(sensors)
        now_refused |= await subscription.watch(notifiers, conditions.event_filter())
        for handle in known:
            refused.pop(handle, None)
        refused |= now_refused
        if (sampling := subscription.state.sampling) > 1:
            cause = f"the server samples only every {sampling:g} s, and may miss a shorter spike"
            self._link.trouble("warning", cause)
        self._wants_refresh |= any(h in self._trackers and h not in refused for h in handles)
        for handle, reason in refused.items():
            cause = f"can't be watched: {reason}"
            self._link.trouble("unknown", self._nodes[handle].located(cause))
        if len(refused) == len(self._nodes) and not self._link.checking:
            await self._session.close()
            raise LinkError("the server has none of the nodes")

    async def _refresh(self, subscription: ServerSubscription) -> None:
        self._refreshed = wall()
        try:
            await subscription.refresh()
        except ua.UaStatusCodeError as error:
            if (name := status_name(error)) != "BadRefreshInProgress":
                self._wants_refresh = False
                self._link.trouble("warning", f"the server won't list its standing alarms: {name}")
            return
        self._wants_refresh = False
        for handle, tracker in self._trackers.items():
            if handle not in subscription.state.refused:
                tracker.start_refresh()

    def _end_unmarked_refreshes(self) -> Iterator[AlarmChange]:
        """End an area's refresh at the Server's marker. Nothing may be waiting on the server."""
        time, self._refresh_ended = self._refresh_ended, None
        for tracker in self._trackers.values():
            if time and not tracker.gets_markers:
                yield from tracker.end_refresh(time)

    def _events_of(self, message: ua.NotificationMessage) -> Iterator[AlarmChange | SensorReading]:
        now = wall()
        for data in message.NotificationData:
            if isinstance(data, ua.DataChangeNotification):
                # When a session is resumed, node-opcua also sends each notifier's attribute.
                for item in data.MonitoredItems or ():
                    if item.ClientHandle in self._trackers or item.ClientHandle == _MARKERS:
                        continue
                    yield (reading := self._reading(item.ClientHandle, item.Value, now))
                    if again := self._values.take(reading, now):
                        yield again
                    if follows_overflow(item.Value):
                        self._note_loss(
                            [item.ClientHandle], "the server's queue of values was full"
                        )
            elif isinstance(data, ua.EventNotificationList):
                for event in data.Events or ():
                    yield from self._alarm_changes(event, now)
            elif isinstance(data, ua.StatusChangeNotification) and not data.Status.is_good():
                self._link.deliver([], position={**self._link.position, "subscription": None})
                raise LinkError(f"the server ended the subscription: {data.Status.name}")

    def _reading(self, handle: int, data: ua.DataValue, now: int) -> SensorReading:
        node = self._nodes[handle]
        reading = reading_of(data, node.asset, node.tag or "", now)
        if reading.value is None and data.Value and data.Value.Value is not None:
            kind = data.Value.VariantType.name + " array" * bool(data.Value.is_array)
            self._link.trouble("unknown", node.located(f"holds no number, but a {kind}"))
        return reading

    def _alarm_changes(self, event: ua.EventFieldList, now: int) -> list[AlarmChange]:
        handle, fields = event.ClientHandle, dict.fromkeys(conditions.FIELDS)
        fields.update(
            zip(conditions.FIELDS, (one.Value for one in event.EventFields), strict=False)
        )
        self._wants_refresh |= fields["EventType"] == conditions.REFRESH_REQUIRED
        if handle == _MARKERS:
            if fields["EventType"] == conditions.REFRESH_END:
                self._refresh_ended = instant_of(fields["Time"]) or now
            return []
        self._position.backlog[handle] = self._position.backlog.get(handle, 0) + 1
        if fields["EventType"] == conditions.QUEUE_OVERFLOW:
            self._note_loss([handle], "the server's queue of events was full")
        try:
            return self._trackers[handle].take(fields, now)
        except ValueError as error:
            self._link.bad(self._nodes[handle].written.text(), repr(fields), str(error))
            return []

    def _look_for_full_queues(self, state: SubscriptionState) -> None:
        """Find the overflows that a server doesn't tell of."""
        backlog, self._position.backlog = self._position.backlog, {}
        if full := [handle for handle, count in backlog.items() if count >= state.event_queue]:
            self._note_loss(full, f"the server's queue of {state.event_queue:,} events was full")
        if state.value_queue <= 1 and not self._link.is_up:
            sensors = [handle for handle in self._ids if handle not in self._trackers]
            self._note_loss(sensors, "the server keeps only the latest value of a sensor")

    def _note_loss(self, handles: Sequence[int], cause: str) -> None:
        if new := [handle for handle in handles if handle not in self._position.missed]:
            self._position.missed |= dict.fromkeys(new, True)
            self._link.trouble("overflow", cause)
        for handle in self._trackers.keys() & handles:
            self._trackers[handle].abandon_refresh()
            self._wants_refresh = True

    async def _catch_up(self, state: SubscriptionState) -> None:
        """Fill what was missed from history, and report as a gap whatever that leaves."""
        link, missed = self._link, self._position.missed
        if link.is_up and not missed:
            return
        since, lost = link.watched, set()
        for handle, in_history in missed.items() if since is not None else ():
            filled = handle in state.refused or await self._fill(handle, since or 0)
            if not (filled and in_history):
                lost.add(self._nodes[handle].asset)
        if not link.is_up:
            # An old subscription says nothing of steady values, and the heartbeat needs them.
            sensors = [h for h in self._ids if h not in self._trackers and h not in state.refused]
            values = await read_values(self._session, [self._ids[handle] for handle in sensors])
            link.deliver(self._reading(*pair, wall()) for pair in zip(sensors, values, strict=True))
            link.up(resumed=not lost)
        elif lost:
            link.gap("the server dropped notifications", assets=lost)
        missed.clear()
        link.deliver([], position=self._position)

    async def _fill(self, handle: int, since: int) -> bool:
        """Deliver a sensor's history. Return whether it could be had. That of alarms never is."""
        if handle in self._trackers:
            return False
        start, end = since + self._clock_ahead - _HISTORY_MARGIN, wall() + self._clock_ahead
        try:
            async for page in read_history(self._session, self._ids[handle], start, end):
                self._link.deliver(self._reading(handle, data, end) for data in page)
        except ua.UaStatusCodeError as error:
            cause = f"the server's history can't fill a gap: {status_name(error)}"
            self._link.trouble("warning", cause)
            return False
        return True
