//! Grid files to a study: readers, power flow and governor reduction.
