//! A real coordinator and its agents on a loopback port.
