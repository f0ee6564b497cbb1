"""A loopback proxy in front of the real S3 server, which misbehaves on request."""

import threading
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.session import Session

CODES = {
    403: "AccessDenied",
    409: "ConditionalRequestConflict",
    500: "InternalError",
    503: "SlowDown",
}


@dataclass
class Request:
    method: str
    path: str
    headers: dict


@contextmanager
def faulty_proxy(endpoint, fault):
    """`fault(request)` returns a status to refuse with, "lose reply", or None to pass it on."""
    credentials = Session().get_credentials()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            request = Request(self.command, self.path, dict(self.headers))
            request.headers.pop("Expect", None)
            verdict = fault(request)
            if verdict in CODES:
                self.answer(verdict, [], f"<Error><Code>{CODES[verdict]}</Code></Error>".encode())
                return
            # Signed anew with the test's dummy key, since a fault may have edited the request.
            signed = AWSRequest(request.method, endpoint + request.path, request.headers, body)
            S3SigV4Auth(credentials, "s3", "us-east-1").add_auth(signed)
            with closing(HTTPConnection(endpoint.removeprefix("http://"))) as upstream:
                upstream.request(request.method, request.path, body, dict(signed.headers))
                reply = upstream.getresponse()
                data = reply.read()
            if verdict == "lose reply":
                self.close_connection = True
            else:
                self.answer(reply.status, reply.getheaders(), data)

        do_GET = do_PUT = relay  # noqa: N815

        def answer(self, status, headers, data):
            self.send_response_only(status)
            for name, value in headers:
                if name.lower() not in ("content-length", "transfer-encoding"):
                    self.send_header(name, value)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
