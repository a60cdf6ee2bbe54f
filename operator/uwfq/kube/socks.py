"""Connections through a SOCKS5 proxy, such as `ssh -D`."""

import asyncio
import ssl
from typing import Any

import aiohttp
import aiohttp_socks
from yarl import URL

_FAILURES = (
    aiohttp_socks.ProxyError,
    aiohttp_socks.ProxyConnectionError,
    aiohttp_socks.ProxyTimeoutError,
    asyncio.IncompleteReadError,
)


class SocksConnector(aiohttp_socks.ProxyConnector):
    """Adds what the library lacks: a TLS name other than the host's, and aiohttp's errors."""

    def __init__(self, proxy: URL, tls: ssl.SSLContext) -> None:
        # As with kubectl, the proxy looks up the server's name.
        host, port = proxy.host or "", proxy.port or 1080
        login = {"username": proxy.user, "password": proxy.password}
        options: dict[str, Any] = {**login, "rdns": True, "ssl": tls, "limit": 0}
        super().__init__(host, port, **options)

    async def _wrap_create_connection(self, *args: Any, **options: Any) -> Any:
        tls = options.pop("ssl", None)
        try:
            transport, protocol = await super()._wrap_create_connection(*args, **options)
        except _FAILURES as error:
            raise aiohttp.ClientConnectionError(f"the SOCKS proxy failed: {error}") from error
        if tls is None:
            return transport, protocol
        secured = await asyncio.get_running_loop().start_tls(
            transport, protocol, tls, server_hostname=options["server_hostname"]
        )
        assert secured
        protocol.connection_made(secured)
        return secured, protocol
