//! Sums over sites in 128-bit fixed point, which are the same in any order and can be masked.
//!
//! On the wire a vector of terms is their little-endian bytes, one after another.

use crate::{Error, Result};

/// The bytes of one term.
pub const TERM_BYTES: usize = 16;

/// The terms in `bytes`.
pub fn terms(bytes: &[u8]) -> impl Iterator<Item = i128> + '_ {
    bytes.as_chunks::<TERM_BYTES>().0.iter().map(|chunk| i128::from_le_bytes(*chunk))
}

/// Appends `values` times 2^`fraction_bits` to `bytes`.
///
/// A masked sum wraps unseen, so each of `sites` terms must stay below 2¹²⁷/`sites`. A larger one is an error.
pub fn encode(values: &[f64], fraction_bits: u32, sites: u32, bytes: &mut Vec<u8>) -> Result<()> {
    let (scale, bound) = (scale(fraction_bits), 2f64.powi(127) / f64::from(sites));
    for value in values {
        let term = value * scale;
        if term.is_nan() || term.abs() >= bound {
            return Err(Error::failure("a term is too large for the fixed-point sum")
                .remedy("check that the site's limits and prices are in per unit of the study's base"));
        }
        bytes.extend((term as i128).to_le_bytes());
    }
    Ok(())
}

/// Adds the terms in `bytes` to `total`, modulo 2¹²⁸.
pub fn add(total: &mut [i128], bytes: &[u8]) {
    for (sum, term) in total.iter_mut().zip(terms(bytes)) {
        *sum = sum.wrapping_add(term);
    }
}

/// The numbers that `total` stands for.
pub fn decode(total: &[i128], fraction_bits: u32) -> Vec<f64> {
    let scale = scale(fraction_bits);
    total.iter().map(|&sum| sum as f64 / scale).collect()
}

fn scale(fraction_bits: u32) -> f64 {
    2f64.powi(fraction_bits.min(127) as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_is_exact_in_any_order() {
        for values in [[1e9, 2f64.powi(-60), -1e9], [1e9, -1e9, 2f64.powi(-60)]] {
            let mut total = [0];
            for value in values {
                let mut bytes = Vec::new();
                encode(&[value], 80, 3, &mut bytes).unwrap();
                add(&mut total, &bytes);
            }
            assert_eq!(decode(&total, 80), [2f64.powi(-60)]);
        }
    }

    #[test]
    fn a_term_that_could_wrap_the_sum_fails() {
        assert!(encode(&[2f64.powi(44)], 80, 4, &mut Vec::new()).is_ok());
        for value in [2f64.powi(45), -2f64.powi(45), f64::NAN] {
            assert!(encode(&[value], 80, 4, &mut Vec::new()).is_err());
        }
    }
}
