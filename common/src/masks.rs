//! Pairwise masks that cancel in a sum.
