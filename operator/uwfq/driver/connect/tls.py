"""The gateway's certificate and key, read from PEM files into the form that the JVM takes."""

import base64
import re
import ssl
from pathlib import Path

from uwfq.api.errors import InputError

_KEY = re.compile(r"-----BEGIN (RSA |EC |)PRIVATE KEY-----([A-Za-z0-9+/=\s]+)-----END")
_RSA = bytes.fromhex("06092a864886f70d0101010500")
_EC = bytes.fromhex("06072a8648ce3d0201")
_CURVES = [
    bytes.fromhex(oid) for oid in ("06082a8648ce3d030107", "06052b81040022", "06052b81040023")
]
"""P-256, P-384 and P-521."""
_SEQUENCE, _OCTETS, _VERSION = 0x30, 0x04, b"\x02\x01\x00"


def read_identity(chain: Path, key: Path) -> tuple[str, str]:
    """The certificates, and the key in PKCS #8. Raises InputError unless they belong together."""
    try:
        texts = chain.read_text("ascii", "replace"), key.read_text("ascii", "replace")
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(chain, key, password="")
    except ssl.SSLError as error:
        cause = "the key is not the certificate's" if "MISMATCH" in str(error) else "not in PEM"
        raise InputError(f"cannot use {chain} and {key} for TLS: {cause}, or encrypted") from None
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    found = _KEY.search(texts[1])
    if found is None:
        raise InputError(f"{key} holds no private key in PEM that is not encrypted")
    der = base64.b64decode(found[2])
    # cert-manager's default forms, which lack only the header that names the algorithm.
    if found[1]:
        curve = next((oid for oid in _CURVES if oid in der), b"")
        algorithm = _RSA if found[1] == "RSA " else _EC + curve
        der = _der(_SEQUENCE, _VERSION + _der(_SEQUENCE, algorithm) + _der(_OCTETS, der))
    body = base64.encodebytes(der).decode()
    return texts[0], f"-----BEGIN PRIVATE KEY-----\n{body}-----END PRIVATE KEY-----\n"


def _der(tag: int, content: bytes) -> bytes:
    size = len(content)
    digits = size.to_bytes(max((size.bit_length() + 7) // 8, 1))
    return bytes([tag]) + (digits if size < 128 else bytes([128 + len(digits)]) + digits) + content
