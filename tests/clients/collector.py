"""An OTLP/HTTP collector that decodes with OpenTelemetry's own package, and prints each span as a line of JSON."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer

from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest


def plain(value):
    kind = value.WhichOneof("value")
    return [plain(item) for item in value.array_value.values] if kind == "array_value" else getattr(value, kind)


class Collector(BaseHTTPRequestHandler):
    def do_POST(self):
        assert self.path == "/v1/traces"
        assert self.headers["content-type"] == "application/x-protobuf"
        request = ExportTraceServiceRequest.FromString(self.rfile.read(int(self.headers["content-length"])))
        for group in request.resource_spans:
            for span in group.scope_spans[0].spans:
                assert (len(span.trace_id), len(span.span_id)) == (16, 8)
                assert 0 < span.start_time_unix_nano <= span.end_time_unix_nano
                line = {pair.key: plain(pair.value) for pair in [*group.resource.attributes, *span.attributes]}
                line |= {"trace": span.trace_id.hex(), "parent": span.parent_span_id.hex()}
                line |= {"status": span.status.code, "team": self.headers["x-team"]}
                print(f"span {span.name}: {json.dumps(line)}", flush=True)
        self.send_response(200)
        self.end_headers()


server = HTTPServer(("127.0.0.1", 0), Collector)
print(f"collecting at http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
