"""A TCP relay on loopback whose connections can be made to go silent without closing."""

import select
import socket
import socketserver
import threading


class SilencingProxy:
    """A context manager. `silence` affects the connections open at that moment, for good."""

    def __init__(self, target_port):
        proxy, self._epoch, self._closed = self, 0, threading.Event()

        class Relay(socketserver.BaseRequestHandler):
            def handle(self):
                with socket.create_connection(("127.0.0.1", target_port)) as target:
                    proxy._relay(self.request, target)

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay)
        self.port = self._server.server_address[1]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    def silence(self):
        self._epoch += 1

    def _relay(self, client, target):
        epoch, other = self._epoch, {client: target, target: client}
        while not self._closed.is_set():
            readable, _, _ = select.select(list(other), [], [], 0.2)
            if epoch != self._epoch:
                self._closed.wait()
                return
            try:
                for end in readable:
                    if not (data := end.recv(65536)):
                        return
                    other[end].sendall(data)
            except ConnectionError:
                return
