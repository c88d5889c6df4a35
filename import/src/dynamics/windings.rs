//! A machine's rotor circuits, and the damper that stands for them. Per unit on the machine's own base.

use std::f64::consts::TAU;

use num_complex::Complex64;

/// A damper matches the windings at this frequency, in Hz, near which machines swing against each other.
const SWING_FREQUENCY: f64 = 1.0;

/// The direct or the quadrature axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    /// X, X′ and X″.
    pub reactances: [f64; 3],
    /// The open-circuit time constants T′₀ and T″₀. A salient pole's quadrature axis has no T′₀.
    pub times: [f64; 2],
}

impl Axis {
    /// The operational reactance X(s).
    fn at(&self, s: Complex64) -> Complex64 {
        let ([steady, transient, subtransient], [slow, fast]) = (self.reactances, self.times);
        let transient = if slow > 0.0 && transient > 0.0 { transient } else { steady };
        (steady + s * slow * transient) * (1.0 + s * fast * subtransient / transient)
            / ((1.0 + s * slow) * (1.0 + s * fast))
    }

    fn is_physical(&self) -> bool {
        let ([steady, _, subtransient], [slow, fast]) = (self.reactances, self.times);
        let finite = self.reactances.iter().chain(&self.times).all(|value| value.is_finite());
        finite && subtransient > 0.0 && steady >= subtransient && slow >= 0.0 && fast >= 0.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Windings {
    pub direct: Axis,
    pub quadrature: Axis,
}

impl Windings {
    /// A middling round rotor.
    pub const TYPICAL: Self = Self {
        direct: Axis { reactances: [1.8, 0.3, 0.22], times: [7.0, 0.035] },
        quadrature: Axis { reactances: [1.7, 0.55, 0.22], times: [0.7, 0.06] },
    };

    /// These two axes, unless no machine could have them.
    pub fn new(direct: Axis, quadrature: Axis) -> Option<Self> {
        (direct.is_physical() && quadrature.is_physical()).then_some(Self { direct, quadrature })
    }

    /// The typical windings, with every reactance in proportion to this X″.
    pub fn typical_behind(reactance: f64) -> Self {
        let factor = reactance / Self::TYPICAL.reactance();
        let scale = |axis: Axis| Axis { reactances: axis.reactances.map(|x| x * factor), ..axis };
        Self { direct: scale(Self::TYPICAL.direct), quadrature: scale(Self::TYPICAL.quadrature) }
    }

    /// X″, behind which the machine is a source.
    pub fn reactance(&self) -> f64 {
        self.direct.reactances[2]
    }

    /// The damper's stiffness and damping, where the machine gives `power` through the reactance `step_up` to a
    /// bus at this `voltage`. With δ the load angle, the machine's synchronising power is
    /// `k(s) = Q + V² (cos²δ/Xq(s) + sin²δ/Xd(s))`, and the damper is what turns `Q + V²/X″` into that:
    /// `stiffness + s·damping = 1 / (1/k(s) − 1/(Q + V²/X″))`. None if that is no passive spring.
    pub fn damper(&self, voltage: f64, power: Complex64, step_up: f64) -> Option<[f64; 2]> {
        let s = Complex64::I * TAU * SWING_FREQUENCY;
        let behind = Complex64::I * (self.quadrature.reactances[0] + step_up);
        let (sin, cos) = (voltage + behind * power.conj() / voltage).arg().sin_cos();
        let admittance =
            cos * cos / (self.quadrature.at(s) + step_up) + sin * sin / (self.direct.at(s) + step_up);
        let whole = power.im + voltage * voltage * admittance;
        let source = power.im + voltage * voltage / (self.reactance() + step_up);
        let twist = (whole.inv() - source.recip()).inv();
        let found = [twist.re, twist.im / s.im];
        found.iter().all(|value| value.is_finite() && *value > 0.0).then_some(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn at_no_load_one_damper_winding_is_the_damper_exactly() {
        // 1/k = Xq(s) = X″ + (X − X″)/(1 + sT″), so the twist is (1 + sT″)/(X − X″) at every frequency.
        let quadrature = Axis { reactances: [0.7, 0.0, 0.22], times: [0.0, 0.09] };
        let windings = Windings { quadrature, ..Windings::TYPICAL };
        for step_up in [0.0, 0.15] {
            let [stiffness, damping] = windings.damper(1.0, Complex64::ZERO, step_up).unwrap();
            assert!((stiffness * 0.48 - 1.0).abs() < 1e-12 && (damping * 0.48 - 0.09).abs() < 1e-12);
        }
    }
}
