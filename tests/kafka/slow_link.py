"""A link on loopback that carries only so many bytes a second back from a broker."""

import socket
import threading
import time
from contextlib import suppress

_PIECE = 16_384


class SlowLink:
    """All its connections share `bytes_a_second`. With None it is as fast as it can be."""

    def __init__(self, port, target_port):
        self._port, self._target_port = port, target_port
        self.address, self.target = f"127.0.0.1:{port}", f"127.0.0.1:{target_port}"
        self.bytes_a_second, self._free_at, self._lock = None, 0.0, threading.Lock()

    def __enter__(self):
        self._server = socket.create_server(("127.0.0.1", self._port))
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._server.accept()
                far = socket.create_connection(("127.0.0.1", self._target_port))
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink, is_slow):
        with suppress(OSError), source:
            while data := source.recv(_PIECE):
                if is_slow and (rate := self.bytes_a_second):
                    with self._lock:
                        due = self._free_at = (
                            max(self._free_at, time.monotonic()) + len(data) / rate
                        )
                    time.sleep(max(due - time.monotonic(), 0))
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
