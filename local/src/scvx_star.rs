//! The centralised algorithm of the paper.
