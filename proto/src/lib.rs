//! The gRPC contract between the coordinator and the sites, generated from `gridshape/v1/*.proto`.

mod hex;

use std::time::Duration;

/// Version 1 of the protocol.
#[allow(missing_docs, clippy::all)]
pub mod v1 {
    tonic::include_proto!("gridshape.v1");
}

/// The encoded `FileDescriptorSet` of the protocol, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// The version that an agent states in its `Hello`.
pub const VERSION: u32 = 1;

/// What this release knows within that version; see `Hello.revision`.
pub const REVISION: u32 = 1;

/// A file travels in pieces of this many bytes, which every gRPC library accepts.
pub const PIECE: usize = 1 << 20;

/// No message may be longer, in bytes.
pub const LARGEST_MESSAGE: usize = 16 << 20;

/// After so long a silence, either side pings the other.
pub const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(5);

/// A peer that leaves a ping unanswered for so long is taken for dead. A busy one still answers.
pub const KEEPALIVE_PATIENCE: Duration = Duration::from_secs(10);
