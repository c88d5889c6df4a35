//! PSS/E's governor models as one lag each: `gain = G(0)` and `time = −G'(0)/G(0)`, where `G = −ΔPm/Δω`.
//!
//! For blocks in series, the time is the lags and delays less the leads. `[T]` stands for `1 + sT`.

use super::hydro::Transfer;
use super::machine::Governor;

/// A record's value at a position counted from 1.
pub(super) type Values<'a> = &'a dyn Fn(usize) -> f64;

pub(super) struct Model {
    pub name: &'static str,
    /// How many values a record has.
    pub values: usize,
    /// The position of the turbine rating, which replaces the machine base where it is positive.
    pub rating: Option<usize>,
    /// The lag in per unit, from the values and the unit's output in per unit.
    pub reduce: fn(Values, f64) -> Governor,
}

pub(super) const MODELS: [Model; 13] = [
    Model { name: "TGOV1", values: 7, rating: None, reduce: tgov1 },
    Model { name: "TGOV1D", values: 10, rating: Some(10), reduce: tgov1 },
    Model { name: "GAST", values: 9, rating: None, reduce: gast },
    Model { name: "GASTD", values: 12, rating: Some(12), reduce: gast },
    Model { name: "IEESGO", values: 11, rating: None, reduce: ieesgo },
    Model { name: "IEESGOD", values: 14, rating: Some(14), reduce: ieesgo },
    Model { name: "HYGOV", values: 12, rating: None, reduce: hygov },
    Model { name: "HYGOVD", values: 15, rating: Some(15), reduce: hygov },
    Model { name: "IEEEG1", values: 22, rating: None, reduce: |v, _| ieeeg1(v, [1.0, 1.0]) },
    Model { name: "IEEEG2", values: 7, rating: None, reduce: ieeeg2 },
    Model { name: "IEEEG3", values: 14, rating: None, reduce: ieeeg3 },
    Model { name: "GAST2A", values: 31, rating: Some(7), reduce: gast2a },
    Model { name: "GGOV1", values: 35, rating: Some(30), reduce: ggov1 },
];

/// `[T2] / (R [T1][T3])`.
fn tgov1(v: Values, _: f64) -> Governor {
    Governor { damping: v(7), ..Governor::lag(1.0 / v(1), v(2) + v(6) - v(5)) }
}

/// `1 / (R [T1][T2])`.
fn gast(v: Values, _: f64) -> Governor {
    Governor { damping: v(9), ..Governor::lag(1.0 / v(1), v(2) + v(3)) }
}

/// `K1 [T2] / ([T1][T3][T4]) · (1 − K2 + K2 (1 − K3)/[T5] + K2 K3/([T5][T6]))`.
fn ieesgo(v: Values, _: f64) -> Governor {
    Governor::lag(v(7), v(1) + v(3) - v(2) + v(4) + v(8) * (v(5) + v(9) * v(6)))
}

/// `K [T2] / ([T1][T3])`, then four stages in series, each of which drives two shafts. `shafts` weighs them.
pub(super) fn ieeeg1(v: Values, shafts: [f64; 2]) -> Governor {
    let (mut delay, mut share, mut moment) = (v(4) + v(6) - v(5), 0.0, 0.0);
    for stage in [11, 14, 17, 20] {
        let part = shafts[0] * v(stage + 1) + shafts[1] * v(stage + 2);
        delay += v(stage);
        share += part;
        moment += part * delay;
    }
    Governor::lag(v(3) * share, moment / share)
}

/// `K [T2][−T4] / ([T1][T3][T4/2])`.
fn ieeeg2(v: Values, _: f64) -> Governor {
    let [gain, t1, t2, t3, water] = [1, 2, 3, 4, 7].map(v);
    let whole = Transfer::new(&[&[1.0, t2], &[1.0, -water]], &[&[1.0, t1], &[1.0, t3], &[1.0, water / 2.0]]);
    Governor { hydro: Some(whole), ..Governor::lag(gain, t1 + t3 - t2 + 1.5 * water) }
}

/// `a23 [(a11 − a13 a21/a23) TW] / [a11 TW] ÷ (σ + δ TR s/[TR] + TG s [TP])`.
fn ieeeg3(v: Values, _: f64) -> Governor {
    let [gate, pilot, droop, transient, reset, water, a11, a13, a21, a23] =
        [1, 2, 7, 8, 9, 10, 11, 12, 13, 14].map(v);
    let (slow, wrong_way) = ((gate + transient * reset) / droop, a13 * a21 * water / a23);
    let servo = [1.0, reset + slow, gate * (pilot + reset) / droop, gate * pilot * reset / droop];
    let whole =
        Transfer::new(&[&[1.0, reset], &[1.0, a11 * water - wrong_way]], &[&servo, &[1.0, a11 * water]]);
    Governor { hydro: Some(whole), ..Governor::lag(a23 / droop, slow + wrong_way) }
}

/// `At [Tr] / (R [Tr] + r Tr s [Tf]) · [−(q0 − qNL) Tw] / ([Tg][q0 Tw/2])`, at the flow `q0 = P0/At + qNL`.
fn hygov(v: Values, output: f64) -> Governor {
    let [droop, transient, reset, filter, gate, water, turbine, damping, no_load] =
        [1, 2, 3, 4, 5, 9, 10, 11, 12].map(v);
    let (flow, slow) = (output.max(0.0) / turbine + no_load, transient * reset / droop);
    let whole = Transfer::new(
        &[&[1.0, reset], &[1.0, -(flow - no_load) * water]],
        &[&[1.0, reset + slow, slow * filter], &[1.0, gate], &[1.0, flow * water / 2.0]],
    );
    let time = slow + gate + (1.5 * flow - no_load) * water;
    Governor { gain: turbine / droop, time, damping: damping * flow, hydro: Some(whole) }
}

/// `W K3 bf2 a [X] exp(−s (T + ECR)) / ((Z + Y s)[TCD]((c + b s)[Tf] + a Kf))`, isochronous where `Z = 0`.
fn gast2a(v: Values, _: f64) -> Governor {
    let [w, x, y, z, tcd, t, ecr, k3, a, b, c, tf, kf, bf2] =
        [1, 2, 3, 4, 6, 8, 11, 12, 13, 14, 15, 16, 17, 27].map(v);
    let valve = c + a * kf;
    Governor::lag(w * k3 * bf2 * a / (z * valve), y / z - x + t + ecr + tcd + (b + c * tf) / valve)
}

/// `C F / (1 + R C B)`, with the controller `C = Kp + Ki/s + Kd s/[Td]`, the turbine
/// `F = Kturb [Tc] exp(−s Teng) / ([Tact][Tb])`, and the droop's feedback `B` that Rselect picks.
fn ggov1(v: Values, _: f64) -> Governor {
    let [select, droop, sensor, kp, ki, kd, actuator, turbine] = [1, 3, 4, 7, 8, 9, 13, 14].map(v);
    let delay = actuator + v(16) - v(17) + v(18);
    let (feedback, feedback_delay) = match select as i32 {
        1 => (droop * turbine, delay + sensor),
        -1 => (droop, actuator),
        -2 => (droop, 0.0),
        _ => (0.0, 0.0),
    };
    // 1/C is `constant + slope · s` near s = 0, and G = F / (1/C + R B).
    let (constant, slope) = if ki != 0.0 { (0.0, 1.0 / ki) } else { (1.0 / kp, -kd / (kp * kp)) };
    let resistance = constant + feedback;
    Governor::lag(turbine / resistance, delay + (slope - feedback * feedback_delay) / resistance)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const OUTPUT: f64 = 0.7;

    /// Each model's block diagram, at a real `s`.
    fn block_diagram(name: &str, v: Values, s: f64) -> f64 {
        let t = |k: usize| 1.0 + s * v(k);
        match name.trim_end_matches('D') {
            "TGOV1" => t(5) / (v(1) * t(2) * t(6)),
            "GAST" => 1.0 / (v(1) * t(2) * t(3)),
            "IEESGO" => {
                let stages = 1.0 - v(8) + v(8) * (1.0 - v(9)) / t(5) + v(8) * v(9) / (t(5) * t(6));
                v(7) * t(2) / (t(1) * t(3) * t(4)) * stages
            }
            "IEEEG1" => {
                let w = |k: usize| v(k) + v(k + 1);
                v(3) * t(5) / (t(4) * t(6) * t(11))
                    * (w(12) + (w(15) + (w(18) + w(21) / t(20)) / t(17)) / t(14))
            }
            "IEEEG2" => v(1) * t(3) * (1.0 - s * v(7)) / (t(2) * t(4) * (1.0 + s * v(7) / 2.0)),
            "IEEEG3" => {
                let turbine =
                    v(14) * (1.0 + s * (v(11) - v(12) * v(13) / v(14)) * v(10)) / (1.0 + s * v(11) * v(10));
                turbine / (v(7) + v(8) * v(9) * s / t(9) + v(1) * s * t(2))
            }
            "HYGOV" => {
                let flow = OUTPUT / v(10) + v(12);
                let water = (1.0 - s * (flow - v(12)) * v(9)) / (t(5) * (1.0 + s * flow * v(9) / 2.0));
                v(10) * t(3) / (v(1) * t(3) + v(2) * v(3) * s * t(4)) * water
            }
            "GAST2A" => {
                let valve = v(13) / ((v(15) + v(14) * s) * t(16) + v(13) * v(17));
                v(1) * t(2) / (v(4) + s * v(3)) * v(12) * v(27) * valve * (-s * (v(8) + v(11))).exp() / t(6)
            }
            _ => {
                let controller = v(7) + v(8) / s + v(9) * s / t(10);
                let turbine = v(14) * t(17) * (-s * v(18)).exp() / (t(13) * t(16));
                let feedback = [1.0, 1.0 / t(13), 0.0, turbine / t(4)][(v(1) + 2.0) as usize];
                controller * turbine / (1.0 + v(3) * controller * feedback)
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

        #[test]
        fn each_lag_has_the_gain_and_slope_of_its_block_diagram(
            values in prop::collection::vec(0.2..2.0, 35),
            select in prop::sample::select(vec![1.0, -1.0, -2.0]),
            integral: bool,
        ) {
            for model in MODELS {
                let v = |k: usize| match (model.name, k) {
                    ("GGOV1", 1) => select,
                    ("GGOV1", 8) if !integral => 0.0,
                    _ => values[k - 1],
                };
                let (lag, h) = ((model.reduce)(&v, OUTPUT), 1e-6);
                let [below, above] = [-h, h].map(|s| block_diagram(model.name, &v, s));
                prop_assert!(((below + above) / 2.0 / lag.gain - 1.0).abs() < 1e-6, "{}", model.name);
                prop_assert!(((below - above) / (2.0 * h * lag.gain) - lag.time).abs() < 1e-4, "{}", model.name);
                if let Some(whole) = lag.hydro {
                    prop_assert!((lag.gain * whole.at(0.8) - block_diagram(model.name, &v, 0.8)).abs() < 1e-9);
                }
            }
        }
    }
}
