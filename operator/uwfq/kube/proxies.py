"""Which proxy leads to the API server, by kubectl's rules, and sessions that go through it."""

import ipaddress
import os
import ssl
from typing import Any

import aiohttp
from yarl import URL

from uwfq.api.errors import InputError

_SOCKS = ("socks5", "socks5h")


def from_environment(server: str) -> str | None:
    """HTTPS_PROXY (HTTP_PROXY for a plain server), unless NO_PROXY or loopback exempts it."""
    url = URL(server)
    proxy, host = _variable(f"{url.scheme}_proxy"), (url.host or "").lower()
    address = _address(host)
    if not proxy or host == "localhost" or (address and address.is_loopback):
        return None
    entries = (entry.strip() for entry in _variable("no_proxy").lower().split(","))
    if any(_exempts(entry, host, url.port) for entry in entries if entry):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def session(proxy: str | None, tls: ssl.SSLContext, **options: Any) -> aiohttp.ClientSession:
    """Whatever goes wrong with the proxy is raised as an aiohttp.ClientError or an OSError."""
    try:
        url = URL(proxy) if proxy else None
    except ValueError:
        url = URL()
    if url is not None and not (url.host and url.scheme in ("http", "https", *_SOCKS)):
        # Not quoted: it may hold a password.
        raise InputError("the proxy must be an http://, https:// or socks5:// address")
    if url is not None and url.scheme in _SOCKS:
        from uwfq.kube.socks import SocksConnector

        return aiohttp.ClientSession(connector=SocksConnector(url, tls), **options)
    connector = aiohttp.TCPConnector(ssl=tls, limit=0)
    return aiohttp.ClientSession(connector=connector, proxy=url, **options)


def _variable(name: str) -> str:
    return os.environ.get(name.upper()) or os.environ.get(name) or ""


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


def _exempts(entry: str, host: str, port: int | None) -> bool:
    if entry == "*":
        return True
    name, colon, only_port = entry.rpartition(":")
    if colon and only_port.isdigit() and _address(entry) is None:
        if int(only_port) != port:
            return False
        entry = name.strip("[]")
    if address := _address(host):
        try:
            return address in ipaddress.ip_network(entry, strict=False)
        except ValueError:
            return False
    domain = entry.removeprefix("*")
    return host.endswith(domain) if domain.startswith(".") else f".{host}".endswith(f".{domain}")
