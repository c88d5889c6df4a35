//! Eight complex numbers at once: one for each frequency of a panel, or for each of eight right-hand sides.
//!
//! The fused operations are quick only inside [`vectorised`]. Everything that it runs must be inlined.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

use faer::c64;

pub const LANES: usize = 8;

pub type Reals = [f64; LANES];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub struct Lanes {
    pub re: Reals,
    pub im: Reals,
}

/// Runs `work` with the widest vector instructions that this processor has.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

pub fn dot(a: &Reals, b: &Reals) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn product(a: &Reals, b: &Reals) -> Reals {
    from_fn(|k| a[k] * b[k])
}

impl Lanes {
    pub const ZERO: Self = Self::real(0.0);
    pub const ONE: Self = Self::real(1.0);

    #[inline(always)]
    pub const fn real(value: f64) -> Self {
        Self { re: [value; LANES], im: [0.0; LANES] }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> c64 {
        c64::new(self.re[lane], self.im[lane])
    }

    #[inline(always)]
    pub fn conj(mut self) -> Self {
        for k in 0..LANES {
            self.im[k] = -self.im[k];
        }
        self
    }

    /// Each lane's angle, from −π to π.
    pub fn phases(&self) -> Reals {
        from_fn(|k| self.im[k].atan2(self.re[k]))
    }
}

/// Defines an operator from what it does to the real and the imaginary part of one lane.
macro_rules! operator {
    ($name:ident, $method:ident, $other:ty, |$a:ident, $b:ident, $k:ident| $parts:expr) => {
        impl $name<$other> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: $other) -> Self {
                let ($a, mut out) = (self, Self::ZERO);
                for $k in 0..LANES {
                    (out.re[$k], out.im[$k]) = $parts;
                }
                out
            }
        }
    };
}

operator!(Add, add, Lanes, |a, b, k| (a.re[k] + b.re[k], a.im[k] + b.im[k]));
operator!(Sub, sub, Lanes, |a, b, k| (a.re[k] - b.re[k], a.im[k] - b.im[k]));
operator!(Add, add, f64, |a, b, k| (a.re[k] + b, a.im[k]));
operator!(Mul, mul, f64, |a, b, k| (a.re[k] * b, a.im[k] * b));
operator!(Mul, mul, Lanes, |a, b, k| (
    a.re[k] * b.re[k] - a.im[k] * b.im[k],
    a.re[k] * b.im[k] + a.im[k] * b.re[k]
));

impl Neg for Lanes {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// A number that can multiply a `T`.
pub trait Factor<T>: Copy {
    /// `total − self · x`, fused.
    fn less(&self, x: &T, total: T) -> T;
}

/// What a matrix can be factored over.
pub trait Field:
    Factor<Self> + Default + Mul<Output = Self> + Sub<Output = Self> + Neg<Output = Self> + From<f64>
{
    fn recip(self) -> Self;
}

impl From<f64> for Lanes {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::real(value)
    }
}

impl Factor<f64> for f64 {
    #[inline(always)]
    fn less(&self, x: &f64, total: f64) -> f64 {
        total - self * x
    }
}

impl Field for f64 {
    #[inline(always)]
    fn recip(self) -> Self {
        1.0 / self
    }
}

impl Factor<Lanes> for f64 {
    #[inline(always)]
    fn less(&self, x: &Lanes, mut total: Lanes) -> Lanes {
        for k in 0..LANES {
            total.re[k] = (-self).mul_add(x.re[k], total.re[k]);
            total.im[k] = (-self).mul_add(x.im[k], total.im[k]);
        }
        total
    }
}

impl Factor<Lanes> for Lanes {
    #[inline(always)]
    fn less(&self, x: &Lanes, mut total: Lanes) -> Lanes {
        for k in 0..LANES {
            total.re[k] = self.im[k].mul_add(x.im[k], (-self.re[k]).mul_add(x.re[k], total.re[k]));
        }
        for k in 0..LANES {
            total.im[k] = (-self.im[k]).mul_add(x.re[k], (-self.re[k]).mul_add(x.im[k], total.im[k]));
        }
        total
    }
}

impl Field for Lanes {
    #[inline(always)]
    fn recip(mut self) -> Self {
        for k in 0..LANES {
            let size = 1.0 / (self.re[k] * self.re[k] + self.im[k] * self.im[k]);
            (self.re[k], self.im[k]) = (self.re[k] * size, -self.im[k] * size);
        }
        self
    }
}
