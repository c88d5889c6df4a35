//! Eigenvalues with enough digits to tell how far each one has moved.
//!
//! A device far from where a mode swings moves it by less than a rounding error, yet the new shape is
//! a quotient by that distance.

use faer::c64;

/// The point `high + low + offset`, where `high + low` is an old eigenvalue and `offset` the way from it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Point {
    pub high: c64,
    pub low: c64,
    pub offset: c64,
}

impl Point {
    pub fn at(value: c64) -> Self {
        Self { high: value, ..Self::default() }
    }

    pub fn value(self) -> c64 {
        self.plus(0.0)
    }

    /// Its value plus `shift`, with every digit even where they nearly cancel.
    pub fn plus(self, shift: f64) -> c64 {
        self.high + shift + self.low + self.offset
    }

    /// The same point, as an offset from `origin`, which has none.
    pub fn seen_from(self, origin: Self) -> Self {
        Self { offset: (self.high - origin.high) + (self.low - origin.low) + self.offset, ..origin }
    }

    /// The same point with no offset, by Knuth's error-free sum.
    pub fn settled(self) -> Self {
        let high = self.high + self.offset;
        let taken = high - self.high;
        let lost = (self.high - (high - taken)) + (self.offset - taken);
        Self { high, low: self.low + lost, offset: c64::ZERO }
    }

    pub fn conj(self) -> Self {
        self.map(|part| part.conj())
    }

    pub fn on_real_axis(self) -> Self {
        self.map(|part| part.re.into())
    }

    fn map(self, f: impl Fn(c64) -> c64) -> Self {
        Self { high: f(self.high), low: f(self.low), offset: f(self.offset) }
    }
}
