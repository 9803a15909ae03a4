"""Puts a question about the whole plant to every worker, and says what didn't come back.

The asker names the partitions that each worker is to answer for, so no asset is counted twice,
even in a rebalance. One server is a fleet of one, and takes the same way.
"""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar
from urllib.parse import quote

import msgspec
from aiohttp import web

from barrierwatch.names import is_glob
from barrierwatch.publish.missing import Missing
from barrierwatch.runtime.service import Service
from barrierwatch.runtime.web.peers import PeerAnswer, Peers, PeerSilent
from barrierwatch.runtime.web.responses import HttpError

T = TypeVar("T")

# Makes a process's part of an answer, from a request's query and the assets to cover.
MakePart = Callable[[Mapping[str, str], list[str]], Awaitable[T]]

PARTS_ROUTE = "/internal/parts/{kind}"
_PARTITIONS = "Barrierwatch-Partitions"


class Gathered(NamedTuple, Generic[T]):
    """One part from each process that answered, this one's first, and what none of them covers."""

    parts: list[T]
    missing: list[Missing]


class _Share(msgspec.Struct, Generic[T]):
    part: T
    # Of each partition that the part covers.
    assets: dict[int, list[str]]
    # Why it doesn't cover the others that were asked for.
    reason: str


class Gatherer:
    """The kinds of question that can be put to the fleet, and the means to put them."""

    def __init__(self, service: Service, peers: Peers) -> None:
        self._service, self._peers = service, peers
        self._makers: dict[str, MakePart[Any]] = {}
        # The assets of each partition, when it last answered.
        self._seen: dict[int, list[str]] = {}

    def offer(
        self, kind: str, part_type: type[T], make: MakePart[T]
    ) -> Callable[[web.Request], Awaitable[Gathered[T]]]:
        """Answer other workers' questions of this kind, and return the function that asks them.

        msgspec must be able to encode a part, and to decode it as `part_type`.
        """
        self._makers[kind] = make
        decoder = msgspec.msgpack.Decoder(_Share[part_type])  # type: ignore[valid-type]
        return partial(self._gather, kind, decoder)

    async def answer(self, request: web.Request) -> web.Response:
        """Answer another worker with this one's part. It asks nobody in turn."""
        kind, numbers = request.match_info["kind"], request.headers.get(_PARTITIONS, "").split()
        if kind not in self._makers:
            raise HttpError(404, f'it has no "{kind}". Run the same version in every worker')
        asked = {n for n in range(self._service.owners().partitions) if str(n) in numbers}
        # Unlike JSON, this keeps an infinite figure.
        body = msgspec.msgpack.encode(await self._own_share(kind, request, asked))
        return web.Response(body=body, content_type="application/msgpack")

    async def _gather(
        self, kind: str, decoder: msgspec.msgpack.Decoder[_Share[T]], request: web.Request
    ) -> Gathered[T]:
        service, owners = self._service, self._service.owners()
        calls = [
            (held, asyncio.ensure_future(self._ask(url, held, kind, decoder, request)))
            for url, held in sorted(owners.others.items())
        ]
        try:
            shares: list[tuple[frozenset[int], _Share[T] | str]] = [
                (owners.own, await self._own_share(kind, request, owners.own)),
                *[(held, await call) for held, call in calls],
                (owners.unadvertised(), "their workers have no --advertise URL of their own"),
            ]
        finally:
            for _, call in calls:
                call.cancel()
        gathered = Gathered[T]([], [])
        if not owners.partitions:
            gathered.missing.append(Missing((), service.why_silent(())))
        for asked, share in shares:
            if isinstance(share, str):
                absent, reason = asked, share
            else:
                gathered.parts.append(share.part)
                self._seen |= share.assets
                absent, reason = asked.difference(share.assets), share.reason
            if absent:
                gathered.missing.append(Missing(tuple(sorted(absent)), reason, self._known(absent)))
        return gathered

    async def _own_share(
        self, kind: str, request: web.Request, asked: Collection[int]
    ) -> _Share[Any]:
        service = self._service
        held = {n: tenure for n, tenure in service.answering().items() if n in asked}
        while True:
            reason = service.why_silent(set(asked) - held.keys())
            assets = {number: service.assets_of(number) for number in held}
            covered = sorted(asset for some in assets.values() for asset in some)
            part = await self._makers[kind](request.query, covered)
            # A partition that was lost meanwhile may be only half in the part.
            still = {
                n: tenure for n, tenure in service.answering().items() if held.get(n) is tenure
            }
            if len(still) == len(held):
                return _Share(part, assets, reason)
            held = still

    async def _ask(
        self,
        url: str,
        partitions: Collection[int],
        kind: str,
        decoder: msgspec.msgpack.Decoder[_Share[T]],
        request: web.Request,
    ) -> _Share[T] | str:
        """Return another worker's share, or why there is none."""
        target = f"{PARTS_ROUTE.format(kind=quote(kind))}?{request.rel_url.raw_query_string}"
        headers = {
            _PARTITIONS: " ".join(map(str, sorted(partitions))),
            "Accept-Encoding": "identity",
        }
        try:
            answer = await self._peers.get(url, target, request, headers)
            if answer.status != 200:
                raise PeerSilent(url, _refusal(answer))
            share = decoder.decode(answer.body)
        except PeerSilent as error:
            return str(error)
        except msgspec.DecodeError:
            return f"the answer of {url} can't be read. Run the same version in every worker"
        share.reason = f"the worker at {url} says: {share.reason}"
        return share

    def _known(self, partitions: Collection[int]) -> tuple[str, ...]:
        """List the assets that these partitions had, or that a model names in full."""
        service = self._service
        named = (name for one in service.monitor.assessors for name in one.model.assets)
        known = {n for n in named if not is_glob(n) and service.partition_of(n) in partitions}
        return tuple(sorted(known.union(*(self._seen.get(number, ()) for number in partitions))))


def _refusal(answer: PeerAnswer) -> str:
    said = f"answers {answer.status}"
    with suppress(msgspec.DecodeError, KeyError):
        said += f": {msgspec.json.decode(answer.body, type=dict[str, str])['error']}"
    return said + ". Give every worker the same tokens" * (answer.status in (401, 403))
