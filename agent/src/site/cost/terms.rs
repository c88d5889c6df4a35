//! The terms of a sealed run's model of one site's cost, with their derivatives by the scaled settings.
//!
//! With `m`, `d`, `ρ` and `σ` in shares, each term is a product of some of
//!
//! ```text
//! m    d    ρ    a = ln(m + 0.15)    b = ln(d + 0.15)    q = ρ / (d + 0.15)    t = ln σ
//! ```
//!
//! Their order is that of `CostModel.weights` on the wire, so it never changes.

use std::array::from_fn;

/// Keeps the logarithms gentle for a site with next to no inertia or damping.
const OFFSET: f64 = 0.15;

const M: usize = 0;
const D: usize = 1;
const R: usize = 2;
const A: usize = 3;
const B: usize = 4;
const Q: usize = 5;
const T: usize = 6;

/// The factors of each term.
#[rustfmt::skip]
pub const TERMS: [&[usize]; 20] = [
    &[M], &[A], &[A, A], &[A, A, A],
    &[D], &[B], &[B, B], &[B, B, B],
    &[A, B], &[A, A, B], &[A, B, B],
    &[R], &[Q], &[Q, Q], &[Q, A], &[Q, B],
    &[R, T], &[Q, T], &[Q, T, T], &[Q, T, A],
];

/// The first two derivatives of a function of the four settings.
#[derive(Clone, Copy)]
pub struct Expansion {
    pub slope: [f64; 4],
    pub bend: [[f64; 4]; 4],
}

fn factors([m, d, gain, time]: [f64; 4]) -> [f64; 7] {
    [m, d, gain, (m + OFFSET).ln(), (d + OFFSET).ln(), gain / (d + OFFSET), time.ln()]
}

/// The derivatives of each factor by the settings.
fn jacobian([m, d, gain, time]: [f64; 4]) -> [[f64; 4]; 7] {
    let (by_m, by_d) = ((m + OFFSET).recip(), (d + OFFSET).recip());
    [
        [1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 0.0],
        [0.0, 0.0, 1.0, 0.0],
        [by_m, 0.0, 0.0, 0.0],
        [0.0, by_d, 0.0, 0.0],
        [0.0, -gain * by_d * by_d, by_d, 0.0],
        [0.0, 0.0, 0.0, time.recip()],
    ]
}

/// The product of a `term`'s factors, but for those at the places `without`.
fn product(term: &[usize], factors: &[f64; 7], without: &[usize]) -> f64 {
    (0..term.len()).filter(|place| !without.contains(place)).map(|place| factors[term[place]]).product()
}

/// The sum of the terms at `u`, times their `weights`.
pub fn value(weights: &[f64], u: [f64; 4]) -> f64 {
    let factors = factors(u);
    TERMS.iter().zip(weights).map(|(term, weight)| weight * product(term, &factors, &[])).sum()
}

/// The derivatives of that sum, by the chain rule through the factors.
pub fn expand(weights: &[f64], u: [f64; 4]) -> Expansion {
    let (factors, jacobian) = (factors(u), jacobian(u));
    let (mut first, mut second) = ([0.0; 7], [[0.0; 7]; 7]);
    for (term, weight) in TERMS.iter().zip(weights) {
        for (i, &one) in term.iter().enumerate() {
            first[one] += weight * product(term, &factors, &[i]);
            for (j, &other) in term.iter().enumerate().filter(|&(j, _)| j != i) {
                second[one][other] += weight * product(term, &factors, &[i, j]);
            }
        }
    }
    let chained = |by_factor: &[f64; 7]| -> [f64; 4] {
        from_fn(|k| by_factor.iter().zip(&jacobian).map(|(x, row)| x * row[k]).sum())
    };
    let half = second.map(|row| chained(&row));
    let mut bend: [[f64; 4]; 4] = from_fn(|k| chained(&half.map(|row| row[k])));
    // The factors' own curvature.
    let (by_m, by_d, by_time) = (jacobian[A][0], jacobian[B][1], jacobian[T][3]);
    bend[0][0] -= first[A] * by_m * by_m;
    bend[1][1] += (2.0 * first[Q] * factors[Q] - first[B]) * by_d * by_d;
    bend[1][2] -= first[Q] * by_d * by_d;
    bend[2][1] = bend[1][2];
    bend[3][3] -= first[T] * by_time * by_time;
    Expansion { slope: chained(&first), bend }
}

/// Each term at `u`: its value, then its four slopes.
pub fn each(u: [f64; 4]) -> Vec<[f64; 5]> {
    let (factors, jacobian) = (factors(u), jacobian(u));
    let one = |term: &&[usize]| {
        let slope =
            |k: usize| (0..term.len()).map(|i| jacobian[term[i]][k] * product(term, &factors, &[i])).sum();
        [product(term, &factors, &[]), slope(0), slope(1), slope(2), slope(3)]
    };
    TERMS.iter().map(one).collect()
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_terms_are_those_of_the_protocol() {
        let [m, d, r, time] = [0.7, 1.9, 1.2, 0.4];
        let (a, b, q, t) = (0.85f64.ln(), 2.05f64.ln(), 1.2 / 2.05, 0.4f64.ln());
        #[rustfmt::skip]
        let due = [
            m, a, a * a, a.powi(3), d, b, b * b, b.powi(3), a * b, a * a * b, a * b * b,
            r, q, q * q, q * a, q * b, r * t, q * t, q * t * t, q * t * a,
        ];
        let found = each([m, d, r, time]);
        assert_eq!(found.len(), due.len());
        assert!(found.iter().zip(due).all(|(found, due)| (found[0] - due).abs() < 1e-14));
    }

    #[test]
    fn the_derivatives_match_central_differences() {
        const STEP: f64 = 1e-5;
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..50 {
            let weights = TERMS.map(|_| rng.random_range(-1.0..1.0));
            let u: [f64; 4] = from_fn(|_| rng.random_range(0.1..3.0));
            let (here, terms) = (expand(&weights, u), each(u));
            let close = |found: f64, [up, down]: [f64; 2]| {
                (found - (up - down) / (2.0 * STEP)).abs() < 1e-6 * (10.0 + found.abs())
            };
            for k in 0..4 {
                let points = [STEP, -STEP].map(|step| from_fn(|j| u[j] + step * f64::from(j == k)));
                let sides = points.map(|point| expand(&weights, point));
                let summed = terms.iter().zip(weights).map(|(term, weight)| weight * term[1 + k]).sum();
                let values = points.map(|point| value(&weights, point));
                assert!(close(here.slope[k], values) && close(summed, values));
                assert!((0..4).all(|j| close(here.bend[k][j], sides.map(|side| side.slope[j]))));
            }
        }
    }
}
