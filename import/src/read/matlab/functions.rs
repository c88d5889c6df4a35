//! The functions and constants that a data file may use.

use std::f64::consts::PI;
use std::rc::Rc;

use super::matrix::{Budget, Matrix, Outcome};

/// What MATPOWER's functions of column numbers return, in their order. Each name has the value after it, or else
/// one more than the name before it.
const COLUMNS: [(&str, &str); 3] = [
    (
        "idx_bus",
        "PQ PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX \
         MU_VMIN",
    ),
    (
        "idx_brch",
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT MU_SF MU_ST \
         ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX",
    ),
    (
        "idx_gen",
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX MU_QMIN PC1=11 PC2 \
         QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    ),
];

/// The names and values that one of MATPOWER's `idx_` functions returns; none for any other `function`.
pub(super) fn columns(function: &str) -> impl Iterator<Item = (&'static str, f64)> {
    let words = COLUMNS.iter().find(|(name, _)| *name == function).map_or("", |(_, words)| words);
    words.split_whitespace().scan(0.0, |last, word| {
        let (name, value) = word.split_once('=').unwrap_or((word, ""));
        *last = value.parse().unwrap_or(*last + 1.0);
        Some((name, *last))
    })
}

pub(super) fn truth(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}

/// The value of the function or constant `name`, if there is one that takes these arguments.
pub(super) fn call(name: &str, arguments: &[Rc<Matrix>], budget: &mut Budget) -> Outcome<Option<Matrix>> {
    let length = |of: &Matrix| of.as_scalar().map(|length| length as usize);
    let count = |count: usize| Matrix::scalar(count as f64);
    let logical = |matrix: Matrix| Matrix { logical: true, ..matrix };
    Ok(Some(match (name, arguments) {
        ("true" | "false", []) => logical(Matrix::scalar(truth(name == "true"))),
        (_, []) => return Ok(constant(name).map(Matrix::scalar)),
        ("zeros" | "ones", [height] | [height, _]) => {
            let size = [length(height)?, length(&arguments[arguments.len() - 1])?];
            budget.spend(size)?;
            Matrix::new(size, |_, _| truth(name == "ones"))
        }
        ("size", [of]) => Matrix::new([1, 2], |_, k| of.size()[k] as f64),
        ("size", [of, along]) => count(of.size().get(length(along)?.wrapping_sub(1)).copied().unwrap_or(1)),
        ("length", [of]) => count(of.size()[0].max(of.size()[1])),
        ("numel", [of]) => count(of.len()),
        ("isempty", [of]) => logical(Matrix::scalar(truth(of.len() == 0))),
        ("min", [one, other]) => one.combine(other, f64::min, budget)?,
        ("max", [one, other]) => one.combine(other, f64::max, budget)?,
        (_, [of]) => {
            budget.spend(of.size())?;
            return Ok(of_one(name, of));
        }
        _ => return Ok(None),
    }))
}

fn constant(name: &str) -> Option<f64> {
    match name {
        "pi" => Some(PI),
        "Inf" | "inf" => Some(f64::INFINITY),
        "NaN" | "nan" => Some(f64::NAN),
        "eps" => Some(f64::EPSILON),
        _ => {
            let mut all = COLUMNS.iter().flat_map(|(function, _)| columns(function));
            all.find(|(known, _)| *known == name).map(|(_, value)| value)
        }
    }
}

fn of_one(name: &str, of: &Matrix) -> Option<Matrix> {
    let is_vector = of.size().iter().any(|&length| length <= 1);
    let each: fn(f64) -> f64 = match name {
        "sum" if is_vector => return Some(Matrix::scalar(of.values().sum())),
        "min" if is_vector => return of.values().reduce(f64::min).map(Matrix::scalar),
        "max" if is_vector => return of.values().reduce(f64::max).map(Matrix::scalar),
        "find" => {
            let found: Vec<f64> =
                (1..).zip(of.values()).filter(|(_, x)| *x != 0.0).map(|(k, _)| k.into()).collect();
            let column = Matrix::new([found.len(), 1], |i, _| found[i]);
            return Some(if of.size()[0] == 1 { column.transposed() } else { column });
        }
        "isinf" => |x| truth(x.is_infinite()),
        "isnan" => |x| truth(x.is_nan()),
        "abs" => f64::abs,
        "sqrt" => f64::sqrt,
        "exp" => f64::exp,
        "log" => f64::ln,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "round" => f64::round,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "deg2rad" => f64::to_radians,
        "rad2deg" => f64::to_degrees,
        _ => return None,
    };
    Some(Matrix { logical: name.starts_with("is"), ..of.map(each) })
}
