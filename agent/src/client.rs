//! The agent on the network.
