"""The address at which a service listens."""

import errno
import socket
from typing import NamedTuple

from barrierwatch.errors import BarrierwatchError


class Address(NamedTuple):
    """A host and port to listen on."""

    host: str
    port: int

    @staticmethod
    def parse(text: str) -> "Address":
        """Read `HOST:PORT`, or a port alone, which is on loopback. Raises ValueError."""
        host, _, port = text.rpartition(":")
        if not (port.isascii() and port.isdigit() and int(port) < 65536):
            raise ValueError(f'"{text}" is not HOST:PORT, such as 127.0.0.1:8742')
        return Address(host.strip("[]") or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def bind(self) -> socket.socket:
        """Open the listening socket.

        Do it first of all, so that a port in use is known before a long recovery.
        """
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server(self, family=family, backlog=1024)
        except OSError as error:
            cause = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise BarrierwatchError(
                f"can't listen on {self}: {cause}. Choose with --listen."
            ) from None
