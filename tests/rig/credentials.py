"""Certificates and kubeconfig files for a test's own API server."""

import base64
import json
import re
import secrets
import subprocess


def _openssl(*arguments):
    subprocess.run(["openssl", *map(str, arguments)], check=True, capture_output=True)


class Authority:
    """One self-signed certificate that serves TLS, signs client certificates and signs tokens."""

    def __init__(self, folder, addresses):
        self.folder = folder
        self.files = {}  # user name -> (certificate, key)
        self.key = folder / "authority.key"
        self.certificate = folder / "authority.crt"
        self._settings = folder / "openssl.cnf"
        self._settings.write_text("[req]\ndistinguished_name=name\n[name]\n")
        names = ",".join(f"IP:{address}" for address in addresses)
        _openssl("ecparam", "-name", "prime256v1", "-genkey", "-noout", "-out", self.key)
        _openssl(
            *("req", "-config", self._settings, "-x509", "-key", self.key, "-days", 30),
            *("-subj", "/CN=uwfq-test", "-out", self.certificate),
            *("-addext", f"subjectAltName={names},DNS:kubernetes.default.svc"),
            *("-addext", "basicConstraints=critical,CA:TRUE"),
            *("-addext", "keyUsage=critical,digitalSignature,keyCertSign"),
            *("-addext", "subjectKeyIdentifier=hash"),
        )

    def client(self, user, groups):
        """The `user` entry of a kubeconfig that authenticates as this user."""
        parts = [("CN", user), *(("O", group) for group in groups)]
        subject = "".join(f"/{key}=" + re.sub(r"([/+\\])", r"\\\1", text) for key, text in parts)
        stem = self.folder / secrets.token_hex(6)
        key, request, certificate = (stem.with_suffix(end) for end in (".key", ".csr", ".crt"))
        _openssl("ecparam", "-name", "prime256v1", "-genkey", "-noout", "-out", key)
        _openssl(
            *("req", "-config", self._settings, "-new", "-utf8", "-key", key),
            *("-subj", subject, "-out", request),
        )
        _openssl(
            *("x509", "-req", "-in", request, "-CA", self.certificate, "-CAkey", self.key),
            *("-set_serial", secrets.randbits(62), "-days", 30, "-out", certificate),
        )
        self.files[user] = (str(certificate), str(key))
        return {"client-certificate-data": _inline(certificate), "client-key-data": _inline(key)}

    def kubeconfig(self, url, user):
        cluster = {"server": url, "certificate-authority-data": _inline(self.certificate)}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "test", "user": user}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "current-context": "test",
        }
        path = self.folder / f"{secrets.token_hex(6)}.kubeconfig"
        path.touch(mode=0o600)
        path.write_text(json.dumps(config))
        return path


def _inline(path):
    return base64.b64encode(path.read_bytes()).decode()
