"""The OPC UA connector: runs one connection, and says in the user's words what ended it."""

import asyncio
import logging
from dataclasses import dataclass

from asyncua import ua

from barrierwatch.connectors.link import Link, LinkError
from barrierwatch.connectors.opcua.session import OpcUaSession, status_name
from barrierwatch.connectors.opcua.settings import KEYS, OpcUaSettings
from barrierwatch.connectors.opcua.watcher import ServerWatcher
from barrierwatch.connectors.section import ConnectorSection

__all__ = ["KEYS", "read"]


@dataclass(frozen=True, slots=True)
class OpcUaConnector:
    """A reader of one server. It calls one method, ConditionRefresh, and writes nothing."""

    settings: OpcUaSettings

    @property
    def assets(self) -> list[str]:
        """The assets of its nodes. An outage is a gap also for those that have sent nothing."""
        return [node.asset for node in self.settings.nodes]

    def run(self, link: Link) -> None:
        """Watch the server until the link stops."""
        if security := self.settings.security:
            for expiry in security.expiries():
                link.trouble("warning", expiry)
        elif self.settings.login:
            link.trouble(
                "warning", 'with "security: none", others on the network can get the password'
            )
        try:
            asyncio.run(self._run(link))
        except ua.UaStatusCodeError as error:
            raise LinkError(f"the server answered {status_name(error)}") from None
        except TimeoutError:
            raise LinkError("the server has stopped answering") from None
        except ConnectionError:
            raise LinkError("the connection to the server was lost") from None
        except ua.UaError as error:
            if str(error).startswith("No matching endpoints"):
                raise LinkError('the server has no endpoint with this "security"') from None
            raise LinkError(f"the server's answer can't be used: {error}") from None

    async def _run(self, link: Link) -> None:
        session = OpcUaSession(self.settings)
        work = asyncio.create_task(ServerWatcher(self.settings, session, link).run())
        try:
            while not (link.stopping or work.done()):
                await asyncio.wait([work], timeout=0.1)
            if not work.cancel():
                work.result()
        finally:
            # Otherwise the session stays, so that the next run misses nothing.
            if link.checking:
                await session.close()
            session.disconnect_socket()


def read(section: ConnectorSection) -> OpcUaConnector:
    """Check a connector's settings."""
    # It logs each refusal that we expect or explain, and at debug level whole requests.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
    return OpcUaConnector(OpcUaSettings.read(section))
