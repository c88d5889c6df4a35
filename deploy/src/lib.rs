//! Provisioning, the authority, and files for Compose, Kubernetes and systemd.
