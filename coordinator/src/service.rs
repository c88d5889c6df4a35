//! The coordinator on the network.
