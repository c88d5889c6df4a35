"""Ask a coordinator's health and reflection services, in protobuf's own bytes."""

import runpy
import sys
from pathlib import Path

SERVICE = b"gridshape.v1.Coordinator"
SERVING = b"\x08\x01"
LIST_SERVICES = b"\x3a\x01*"

example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "status.py"))
with example["connect"](Path(sys.argv[1]), sys.argv[2]) as channel:
    check = channel.unary_unary("/grpc.health.v1.Health/Check")
    assert check(b"", timeout=30) == SERVING
    assert check(b"\x0a" + bytes([len(SERVICE)]) + SERVICE, timeout=30) == SERVING
    for version in ["v1", "v1alpha"]:
        reflect = channel.stream_stream(f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo")
        assert SERVICE in next(reflect(iter([LIST_SERVICES]), timeout=30))
