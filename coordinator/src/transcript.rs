//! A record of all that the coordinator sent and received.
