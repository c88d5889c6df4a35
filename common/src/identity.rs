//! Certificates: who is who in a deployment.
