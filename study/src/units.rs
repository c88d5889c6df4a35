//! Quantities with units, such as `60 MW` or `312.5 mHz`, and their values in per unit.

use gridshape_common::{Error, Result, text};
use gridshape_grid::{Grid, detailed};

/// A frequency within this share of the nominal one stands for its distance from it.
const NEAR_NOMINAL: f64 = 0.1;

/// What per-unit values are measured against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Base {
    /// The nominal frequency.
    pub frequency_hz: f64,
    /// The base power.
    pub base_mva: f64,
}

/// What a number measures, which decides the units that it may carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// A power, usually in MW.
    Power,
    /// A frequency deviation, usually in Hz.
    Frequency,
    /// A rate of change of frequency, usually in Hz/s.
    Rocof,
    /// An inertia. In per unit it is 2H; in MW·s it is the stored energy, H times the base power.
    Inertia,
    /// A damping or a gain, usually in MW/Hz.
    Damping,
    /// A time, in seconds.
    Time,
    /// A rating, usually in MVA.
    Rating,
    /// An energy, usually in MWh. In per unit it is per-unit power times seconds.
    Energy,
    /// A reactive power, usually in Mvar.
    Reactive,
    /// A share of something, which may be written in per cent.
    Share,
}

impl Base {
    /// The base of `grid`.
    pub fn of(grid: &Grid) -> Self {
        Self { frequency_hz: grid.frequency_hz, base_mva: grid.base_mva }
    }

    pub(crate) fn of_detailed(grid: &detailed::Grid) -> Self {
        Self { frequency_hz: grid.frequency_hz, base_mva: grid.base_mva }
    }

    /// Reads a bound on frequency into a per-unit deviation. At 60 Hz, `"0.5 Hz"` and `"59.5 Hz"` are the same.
    pub fn deviation(self, text: &str) -> Result<f64> {
        let value = self.parse(Quantity::Frequency, text)?;
        let bare = split(text)?.is_some_and(|(_, unit)| unit.is_empty());
        if bare || value <= 0.5 {
            return Ok(value);
        }
        // Rounding undoes the cancellation, so that both ways of writing a bound give the same bits.
        let hz = (value - 1.0).abs() * self.frequency_hz;
        let distance = text::significant(hz, 10).parse().unwrap_or(hz) / self.frequency_hz;
        if distance > 0.0 && distance <= NEAR_NOMINAL {
            return Ok(distance);
        }
        let nominal = self.frequency_hz;
        Err(Error::input(format!("\"{text}\" is no bound for a grid that runs at {nominal} Hz")).remedy(format!(
            "write a deviation, as in \"0.5 Hz\", or a frequency within 10% of the nominal one, as in \"{} Hz\"",
            nominal - 0.5
        )))
    }

    /// Reads a number with a unit into per unit. A bare number is in per unit already.
    pub fn parse(self, quantity: Quantity, text: &str) -> Result<f64> {
        let units = self.units(quantity);
        let refuse = |cause: String| {
            let names: Vec<&str> = units.iter().map(|&(name, _)| name).collect();
            Error::input(cause).remedy(format!("write a number and one of these units: {}", names.join(", ")))
        };
        let (number, unit) = split(text)?.ok_or_else(|| refuse(format!("\"{text}\" is not a number")))?;
        if unit.is_empty() {
            return Ok(number);
        }
        // Letter case is free, except where it spells another prefix.
        let other_prefix = unit.starts_with("MHz") || unit.starts_with("mW");
        match units.iter().find(|(name, _)| !other_prefix && spelling(name) == spelling(unit)) {
            Some((_, in_one_per_unit)) => Ok(number / in_one_per_unit),
            None => Err(refuse(format!("\"{unit}\" is not a unit of {}", quantity.noun()))),
        }
    }

    /// A per-unit `value` in the unit that [`Quantity::unit`] names.
    pub fn engineering(self, quantity: Quantity, value: f64) -> f64 {
        value * self.units(quantity)[0].1
    }

    /// The units of a quantity, the usual one first, each with how many of it make one per unit.
    fn units(self, quantity: Quantity) -> Vec<(&'static str, f64)> {
        let (hz, mw) = (self.frequency_hz, self.base_mva);
        match quantity {
            Quantity::Power => vec![("MW", mw), ("kW", mw * 1e3), ("GW", mw / 1e3), ("pu", 1.0)],
            Quantity::Frequency => vec![("Hz", hz), ("mHz", hz * 1e3), ("%", 100.0), ("pu", 1.0)],
            Quantity::Rocof => vec![("Hz/s", hz), ("mHz/s", hz * 1e3), ("pu/s", 1.0), ("/s", 1.0)],
            Quantity::Inertia => vec![
                ("MW·s", mw / 2.0),
                ("MVA·s", mw / 2.0),
                ("MJ", mw / 2.0),
                ("GW·s", mw / 2e3),
                ("GVA·s", mw / 2e3),
                ("MW·s/Hz", mw / hz),
                ("s", 1.0),
            ],
            Quantity::Damping => {
                vec![("MW/Hz", mw / hz), ("kW/Hz", mw * 1e3 / hz), ("GW/Hz", mw / 1e3 / hz), ("pu", 1.0)]
            }
            Quantity::Time => vec![("s", 1.0), ("ms", 1e3), ("min", 1.0 / 60.0), ("h", 1.0 / 3600.0)],
            Quantity::Rating => vec![
                ("MVA", mw),
                ("MW", mw),
                ("kVA", mw * 1e3),
                ("kW", mw * 1e3),
                ("GVA", mw / 1e3),
                ("GW", mw / 1e3),
                ("pu", 1.0),
            ],
            Quantity::Energy => vec![
                ("MWh", mw / 3600.0),
                ("kWh", mw / 3.6),
                ("GWh", mw / 3.6e6),
                ("MJ", mw),
                ("MW·s", mw),
                ("pu·s", 1.0),
            ],
            Quantity::Reactive => vec![("Mvar", mw), ("kvar", mw * 1e3), ("Gvar", mw / 1e3), ("pu", 1.0)],
            Quantity::Share => vec![("%", 100.0), ("pu", 1.0)],
        }
    }
}

impl Quantity {
    /// What each setting measures, in the order of `Settings::NAMES`.
    pub const OF_SETTINGS: [Self; 4] = [Self::Inertia, Self::Damping, Self::Damping, Self::Time];

    /// The usual engineering unit.
    pub fn unit(self) -> &'static str {
        Base { frequency_hz: 1.0, base_mva: 1.0 }.units(self)[0].0
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Power => "power",
            Self::Frequency => "frequency",
            Self::Rocof => "RoCoF",
            Self::Inertia => "inertia",
            Self::Damping => "damping or gain",
            Self::Time => "time",
            Self::Rating => "rating",
            Self::Energy => "energy",
            Self::Reactive => "reactive power",
            Self::Share => "a share",
        }
    }
}

/// The finite number that `text` starts with, and what follows it.
pub(crate) fn split(text: &str) -> Result<Option<(f64, &str)>> {
    let text = text.trim();
    if text.contains(',') {
        return Err(Error::input(format!("the comma in \"{text}\" could mark decimals or thousands"))
            .remedy("write a decimal point, and no thousands separator"));
    }
    // No unit starts with an e, so one that follows the digits is an exponent.
    let end = text.find(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c)).unwrap_or(text.len());
    let number = text[..end].parse::<f64>().ok().filter(|number| number.is_finite());
    Ok(number.map(|number| (number, text[end..].trim())))
}

/// A unit without the marks and the letter case that people vary: `MW·s`, `MW*s`, `mws`; `p.u.`, `pu`.
fn spelling(unit: &str) -> String {
    unit.to_lowercase().replace(|c: char| c.is_whitespace() || "·⋅*.-".contains(c), "")
}

#[cfg(test)]
mod tests {
    use super::Quantity::*;
    use super::*;

    const BASE: Base = Base { frequency_hz: 50.0, base_mva: 100.0 };

    #[test]
    fn units_give_the_bits_of_the_plain_number() {
        for (quantity, text, value) in [
            (Power, "60 MW", 0.6),
            (Power, " 6e4kw ", 0.6),
            (Power, "0.6 p.u.", 0.6),
            (Power, "0.6", 0.6),
            (Frequency, "312.5\u{a0}mHz", 0.00625),
            (Frequency, "0.625 %", 0.00625),
            (Rocof, "0.3125 Hz / s", 0.00625),
            (Inertia, "500 MW·s", 10.0),
            (Inertia, "0.5 GWs", 10.0),
            (Inertia, "20 MW*s/Hz", 10.0),
            (Damping, "40 MW/Hz", 20.0),
            (Time, "250 ms", 0.25),
        ] {
            assert_eq!(BASE.parse(quantity, text).unwrap(), value, "{text}");
        }
    }

    #[test]
    fn doubtful_quantities_are_refused_with_their_cause() {
        for (quantity, text, cause) in [
            (Power, "60 Hz", "not a unit of power"),
            (Power, "1,200 MW", "comma"),
            (Power, "1 200 MW", "not a unit"),
            (Power, "NaN MW", "not a number"),
            (Power, "1e999", "not a number"),
            (Power, "", "not a number"),
            (Frequency, "200 MHz", "not a unit"),
        ] {
            assert!(BASE.parse(quantity, text).unwrap_err().cause().contains(cause), "{text}");
        }
    }

    #[test]
    fn engineering_values_read_back() {
        for quantity in [Power, Frequency, Rocof, Inertia, Damping, Time] {
            let text = format!("{} {}", BASE.engineering(quantity, 1.5), quantity.unit());
            assert_eq!(BASE.parse(quantity, &text).unwrap(), 1.5);
        }
    }
}
