//! Polynomials in s, of which governors' transfer functions are made.

use std::ops::{Add, Mul};

/// The coefficients in rising powers, with no zero at the end but a lone one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Polynomial(Vec<f64>);

/// `1 + sT`.
pub(crate) fn lag(time: f64) -> Polynomial {
    Polynomial::new([1.0, time])
}

impl Polynomial {
    pub fn new(terms: impl Into<Vec<f64>>) -> Self {
        let mut terms = terms.into();
        while terms.len() > 1 && terms.last() == Some(&0.0) {
            terms.pop();
        }
        Self(terms)
    }

    pub fn terms(&self) -> &[f64] {
        &self.0
    }

    /// The coefficient of this `power` of s.
    pub fn term(&self, power: usize) -> f64 {
        self.0.get(power).copied().unwrap_or(0.0)
    }

    pub fn degree(&self) -> usize {
        self.0.len() - 1
    }

    /// Whether every root lies in the open left half-plane, by Routh's test.
    pub fn is_stable(&self) -> bool {
        let mut terms = self.0.clone();
        while let [.., next, highest] = terms[..] {
            if highest * next <= 0.0 || !(highest / next).is_finite() {
                return false;
            }
            terms.pop();
            for k in (1..terms.len() - 1).rev().step_by(2) {
                terms[k] -= highest / next * terms[k - 1];
            }
        }
        true
    }
}

impl Add for Polynomial {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let powers = 0..=self.degree().max(other.degree());
        Self::new(powers.map(|k| self.term(k) + other.term(k)).collect::<Vec<_>>())
    }
}

impl Mul for Polynomial {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let mut terms = vec![0.0; self.degree() + other.degree() + 1];
        for (i, x) in self.0.iter().enumerate() {
            other.0.iter().enumerate().for_each(|(j, y)| terms[i + j] += x * y);
        }
        Self::new(terms)
    }
}

impl Mul<f64> for Polynomial {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self * Self::new([factor])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stability_follows_the_roots() {
        let pair = |decay: f64| Polynomial::new([decay * decay + 4.0, 2.0 * decay, 1.0]);
        let mut others = Polynomial::new([1.0]);
        for time in [0.1, 3.0, 0.5, 20.0, 0.02] {
            assert!((others.clone() * pair(0.01)).is_stable());
            assert!(!(others.clone() * pair(-0.01)).is_stable());
            assert!(!(others.clone() * lag(-50.0)).is_stable());
            others = others * lag(time);
        }
    }
}
