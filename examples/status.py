"""Print a running coordinator's status, with a client generated from the .proto files alone.

pip install grpcio grpcio-tools
python examples/status.py DIR/observer 127.0.0.1:7443
"""

import argparse
import sys
from pathlib import Path

import grpc
from google.protobuf.json_format import MessageToJson

PROTO_FOLDER = Path(__file__).resolve().parent.parent / "proto"
# Every coordinator's certificate holds this name, whatever address it is dialled at.
SERVER_NAME = "coordinator.gridshape.invalid"
TIMEOUT_SECONDS = 10


def connect(folder: Path, address: str) -> grpc.Channel:
    """Open a channel with mutual TLS, as the party whose certificate is in `folder`."""
    credentials = grpc.ssl_channel_credentials(
        root_certificates=(folder / "ca.pem").read_bytes(),
        private_key=(folder / "key.pem").read_bytes(),
        certificate_chain=(folder / "cert.pem").read_bytes(),
    )
    options = [("grpc.ssl_target_name_override", SERVER_NAME), ("grpc.enable_http_proxy", 0)]
    return grpc.secure_channel(address, credentials, options)


def read_status(channel: grpc.Channel) -> str:
    """Generate the client in memory, and return the coordinator's status as JSON."""
    sys.path.append(str(PROTO_FOLDER))
    messages, services = grpc.protos_and_services("gridshape/v1/service.proto")
    status = services.CoordinatorStub(channel).GetStatus(messages.GetStatusRequest(), timeout=TIMEOUT_SECONDS)
    return str(
        MessageToJson(status, preserving_proto_field_name=True, always_print_fields_with_no_presence=True)
    )


def main() -> None:
    """Run from the command line."""
    parser = argparse.ArgumentParser(description="Print a running coordinator's status.")
    parser.add_argument("folder", type=Path, help="an observer's folder")
    parser.add_argument("address", help="HOST:PORT of the coordinator")
    arguments = parser.parse_args()
    try:
        with connect(arguments.folder, arguments.address) as channel:
            print(read_status(channel))
    except (OSError, grpc.RpcError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
