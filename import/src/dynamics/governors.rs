//! PSS/E's governor models, linearised: `G = −ΔPm/Δω`, per unit on the turbine's rating.
//!
//! `[T]` stands for `1 + sT`. Values are counted from 1, as the models' data sheets count them.

use super::machine::Governor;
use super::polynomial::{Polynomial, lag};
use super::transfer::Transfer;

/// A record's value at a position counted from 1.
pub(super) type Values<'a> = &'a dyn Fn(usize) -> f64;

/// What a model is given. Per unit on the turbine's rating.
#[derive(Clone, Copy)]
pub(super) struct Data<'a> {
    /// The values that the response depends on, which must be there.
    pub values: Values<'a>,
    /// The same record's limits; not a number where one is missing.
    pub limits: Values<'a>,
    /// The unit's real output.
    pub output: f64,
    /// The rotor's 2H and D.
    pub rotor: [f64; 2],
}

/// `[T2] / (R [T1][T3])`.
pub(super) fn tgov1(Data { values: v, limits, .. }: Data) -> Governor {
    let whole = Transfer::cascade(1.0 / v(1), &[v(5)], &[v(2), v(6)]);
    Governor { damping: v(7), ..Governor::new(whole) }.within(limits(4), limits(3))
}

/// `1 / (R [T1][T2])`. The temperature loop holds the output to AT.
pub(super) fn gast(Data { values: v, limits, .. }: Data) -> Governor {
    let whole = Transfer::cascade(1.0 / v(1), &[], &[v(2), v(3)]);
    Governor { damping: v(9), ..Governor::new(whole) }.within(limits(8), limits(7).min(limits(5)))
}

/// Turbine stages in series, each a lag with its share of the power.
fn stages(stages: &[(f64, f64)]) -> Transfer {
    let used = stages.iter().rposition(|&(_, share)| share != 0.0).map_or(0, |last| last + 1);
    stages[..used].iter().rev().fold(Transfer::cascade(0.0, &[], &[]), |later, &(time, share)| {
        Transfer::new(later.denominator.clone() * share + later.numerator, later.denominator * lag(time))
    })
}

/// `K1 [T2] / ([T1][T3][T4]) · (1 − K2 + K2 (1 − K3)/[T5] + K2 K3/([T5][T6]))`.
pub(super) fn ieesgo(Data { values: v, limits, .. }: Data) -> Governor {
    let turbine = stages(&[(v(4), 1.0 - v(8)), (v(5), v(8) * (1.0 - v(9))), (v(6), v(8) * v(9))]);
    Governor::new(Transfer::cascade(v(7), &[v(2)], &[v(1), v(3)]).then(turbine))
        .within(limits(11), limits(10))
}

/// The positions of IEEEG1's four stages. The shares of the two shafts follow each one's time.
const STEAM_STAGES: [usize; 4] = [11, 14, 17, 20];

/// The sum of IEEEG1's fractions, K1 to K8.
pub(super) fn steam_fractions(v: Values) -> f64 {
    STEAM_STAGES.iter().map(|stage| v(stage + 1) + v(stage + 2)).sum()
}

pub(super) fn ieeeg1(data: Data) -> Governor {
    ieeeg1_shafts(data, [1.0, 1.0])
}

/// `K [T2] / ([T1][T3])`, then four stages in series, each of which drives two shafts. `shafts` weighs them.
///
/// The whole function has the fractions scaled to sum to 1, and the one lag has them as they are written.
pub(super) fn ieeeg1_shafts(Data { values: v, limits, .. }: Data, shafts: [f64; 2]) -> Governor {
    let turbine = stages(&STEAM_STAGES.map(|k| (v(k), shafts[0] * v(k + 1) + shafts[1] * v(k + 2))));
    let sum = Some(steam_fractions(v)).filter(|sum| *sum > 0.0).unwrap_or(1.0);
    let share = turbine.gain() / sum;
    let written = Governor::new(Transfer::cascade(v(3), &[v(5)], &[v(4), v(6)]).then(turbine));
    Governor { whole: written.whole.scaled(1.0 / sum), ..written }
        .within(share * limits(10), share * limits(9))
}

/// `K [T2][−T4] / ([T1][T3][T4/2])`.
pub(super) fn ieeeg2(Data { values: v, limits, .. }: Data) -> Governor {
    let [gain, t1, t2, t3, water] = [1, 2, 3, 4, 7].map(v);
    let whole = Transfer::cascade(gain, &[t2, -water], &[t1, t3, water / 2.0]);
    Governor { hydro: true, ..Governor::new(whole) }.within(limits(6), limits(5))
}

/// `a23 [(a11 − a13 a21/a23) TW] / [a11 TW] ÷ (σ + δ TR s/[TR] + TG s [TP])`.
pub(super) fn ieeeg3(Data { values: v, limits, .. }: Data) -> Governor {
    let [gate, pilot, droop, transient, reset, water, a11, a13, a21, a23] =
        [1, 2, 7, 8, 9, 10, 11, 12, 13, 14].map(v);
    let servo =
        Polynomial::new([droop, gate, gate * pilot]) * lag(reset) + Polynomial::new([0.0, transient * reset]);
    let turbine = Transfer::cascade(a23, &[(a11 - a13 * a21 / a23) * water], &[a11 * water]);
    let whole = Transfer::new(lag(reset), servo).then(turbine);
    Governor { hydro: true, ..Governor::new(whole) }.within(a23 * limits(6), a23 * limits(5))
}

/// `At [Tr] / (R [Tr] + r Tr s [Tf]) · [−(q0 − qNL) Tw] / ([Tg][q0 Tw/2])`, at the flow `q0 = P0/At + qNL`.
pub(super) fn hygov(Data { values: v, limits, output, .. }: Data) -> Governor {
    let [droop, transient, reset, filter, gate, water, turbine, damping, no_load] =
        [1, 2, 3, 4, 5, 9, 10, 11, 12].map(v);
    let flow = output.max(0.0) / turbine + no_load;
    let regulator = lag(reset) * droop + Polynomial::new([0.0, transient * reset]) * lag(filter);
    let column = Transfer::cascade(turbine, &[-(flow - no_load) * water], &[gate, flow * water / 2.0]);
    let whole = Transfer::new(lag(reset), regulator).then(column);
    Governor { damping: damping * flow, hydro: true, ..Governor::new(whole) }
        .within(turbine * (limits(8) - no_load), turbine * (limits(7) - no_load))
}

/// `W K3 bf2 a [X] exp(−s (T + ECR)) / ((Z + Y s)[TCD]((c + b s)[Tf] + a Kf))`, isochronous where `Z = 0`.
///
/// The exhaust's temperature limits it, which no single value of the record tells.
pub(super) fn gast2a(Data { values: v, .. }: Data) -> Governor {
    let [w, x, y, z, tcd, t, ecr, k3, a, b, c, tf, kf, bf2] =
        [1, 2, 3, 4, 6, 8, 11, 12, 13, 14, 15, 16, 17, 27].map(v);
    let valve = Polynomial::new([c, b]) * lag(tf) + Polynomial::new([a * kf]);
    let whole = Transfer::new(lag(x) * (w * k3 * bf2 * a), Polynomial::new([z, y]) * lag(tcd) * valve);
    Governor::new(whole.then(Transfer::delay(t + ecr)))
}

/// The one lag leaves out what speed does directly: to the flow of fuel, to the turbine's torque, and through the
/// rotor's inertia to the electrical power that the droop may measure.
pub(super) fn ggov1(Data { values: v, limits, output, rotor }: Data) -> Governor {
    let (turbine, no_load) = (v(14), limits(15).max(0.0));
    let fuel = if limits(2) == 1.0 { output.max(0.0) / turbine + no_load } else { 0.0 };
    let whole = general(v, fuel, limits(23).max(0.0), rotor);
    let load_limit = Some(limits(22)).filter(|limit| *limit > 0.0).unwrap_or(f64::INFINITY);
    Governor { whole, deadband: [limits(31).max(0.0); 2], ..Governor::new(general(v, 0.0, 0.0, [0.0; 2])) }
        .within(turbine * (limits(12) - no_load), load_limit.min(turbine * (limits(11) - no_load)))
}

/// GGOV1 for a fall u in speed: `Pm = F (valve − fuel·u) + Dm·u`, with the turbine `F = Kturb [Tc] exp(−s Teng)/[Tb]`,
/// and `valve = C (u − R·y)/[Tact]`, with the controller `C = Kp + Ki/s + Kd s/[Td]`. Rselect picks y: the
/// electrical power `(Pm + (2H s + D) u)/[Tpelec]`, the valve, or the controller's output.
fn general(v: Values, fuel: f64, torque: f64, [inertia, damping]: [f64; 2]) -> Transfer {
    let [select, droop, sensor, kp, ki, kd, actuator] = [1, 3, 4, 7, 8, 9, 13].map(v);
    let filter = lag(if kd != 0.0 { v(10) } else { 0.0 });
    let (mut above, mut below) = (filter.clone() * kp + Polynomial::new([0.0, kd]), filter.clone());
    if ki != 0.0 {
        let s = Polynomial::new([0.0, 1.0]);
        (above, below) = (above * s.clone() + filter * ki, below * s);
    }
    let turbine = Transfer::cascade(v(14), &[v(17)], &[v(16)]).then(Transfer::delay(v(18)));
    let direct = turbine.denominator.clone() * torque + turbine.numerator.clone() * -fuel;
    let (driven, feedback) = (above.clone() * turbine.numerator, above * droop);
    let valve = match select as i32 {
        1 => {
            let open = below * lag(actuator) * lag(sensor);
            let felt = lag(sensor) + Polynomial::new([damping, inertia]) * -droop;
            let numerator = driven.clone() * felt + direct * open.clone();
            return Transfer::new(numerator, open * turbine.denominator + driven * droop);
        }
        -1 => below * lag(actuator) + feedback,
        -2 => (below + feedback) * lag(actuator),
        _ => below * lag(actuator),
    };
    Transfer::new(driven + direct * valve.clone(), turbine.denominator * valve)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const OUTPUT: f64 = 0.7;
    const ROTOR: [f64; 2] = [8.0, 1.0];
    type Model = (&'static str, fn(Data) -> Governor);
    #[rustfmt::skip]
    const MODELS: [Model; 9] = [
        ("TGOV1", tgov1), ("GAST", gast), ("IEESGO", ieesgo), ("IEEEG1", ieeeg1), ("IEEEG2", ieeeg2),
        ("IEEEG3", ieeeg3), ("HYGOV", hygov), ("GAST2A", gast2a), ("GGOV1", ggov1),
    ];

    /// GGOV1 with its speed terms, by going round its loop: the valve is linear in the power that is fed back.
    fn general_diagram(v: Values, s: f64) -> f64 {
        let t = |k: usize| 1.0 + s * v(k);
        let controller = v(7) + v(8) / s + v(9) * s / t(10);
        let power = |valve: f64| {
            v(14) * t(17) * (-s * v(18)).exp() / t(16) * (valve - OUTPUT / v(14) - v(15)) + v(23)
        };
        let residual = |valve: f64| {
            let electrical = (power(valve) + ROTOR[0] * s + ROTOR[1]) / t(4);
            let fed_back = [valve * t(13), valve, 0.0, electrical][(v(1) + 2.0) as usize];
            controller * (1.0 - v(3) * fed_back) / t(13) - valve
        };
        power(residual(0.0) / (residual(0.0) - residual(1.0)))
    }

    /// Each model's block diagram, at a real `s`.
    fn block_diagram(name: &str, v: Values, s: f64) -> f64 {
        let t = |k: usize| 1.0 + s * v(k);
        match name {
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
        fn each_model_and_its_lag_follow_the_block_diagram(
            values in prop::collection::vec(0.2..2.0, 35),
            select in prop::sample::select(vec![1.0, -1.0, -2.0]),
            integral: bool,
        ) {
            for (name, model) in MODELS {
                let v = |k: usize| match (name, k) {
                    ("GGOV1", 1) => select,
                    ("GGOV1", 2) => 1.0,
                    ("GGOV1", 8) if !integral => 0.0,
                    _ => values[k - 1],
                };
                let (found, h) = (model(Data { values: &v, limits: &v, output: OUTPUT, rotor: ROTOR }), 1e-6);
                let [below, above] = [-h, h].map(|s| block_diagram(name, &v, s));
                prop_assert!(((below + above) / 2.0 / found.gain - 1.0).abs() < 1e-6, "{name}");
                prop_assert!(((below - above) / (2.0 * h * found.gain) - found.time).abs() < 1e-4, "{name}");
                // A delay's approximant is this close only at low frequencies.
                let (s, whole) = match name {
                    "GGOV1" => (0.02, general_diagram(&v, 0.02)),
                    "GAST2A" => (0.02, block_diagram(name, &v, 0.02)),
                    "IEEEG1" => (0.8, block_diagram(name, &v, 0.8) / steam_fractions(&v)),
                    _ => (0.8, block_diagram(name, &v, 0.8)),
                };
                prop_assert!((found.whole.at(s) - whole).abs() < 1e-7 * (1.0 + whole.abs()), "{name}");
            }
        }
    }
}
