//! The grid code: what the user gave, or a common one.

use gridshape_common::{Error, Result};
use gridshape_grid::detailed::Requirements;
use gridshape_study::{Base, Quantity};

use crate::Request;
use crate::summary::{Summary, figure, short};

/// With no bound given: the RoCoF in Hz/s, then the nadir and the steady state in Hz.
const DEFAULT_BOUNDS: [f64; 3] = [1.0, 0.8, 0.2];
/// About the linear model's error against a nonlinear simulation of a unit's trip.
const DEFAULT_MARGIN: f64 = 0.03;
/// No code allows a deviation, or a change in a second, of more than this share of the nominal frequency.
const LOOSEST_BOUND: f64 = 0.1;
/// From this bound on the overshoot, a percentage was probably meant.
const DOUBTFUL_OVERSHOOT: f64 = 2.0;

/// A detailed study's grid code, but for its RoCoF and steady state. A quantity is per unit, or has a unit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Bounds {
    /// The largest deviation of the centre of inertia, as `0.5 Hz`, or its lowest frequency, as `59.5 Hz`.
    pub nadir: Option<String>,
    /// The largest deviation over the final one, less 1.
    pub overshoot: Option<f64>,
    /// The nadir at any bus with a device.
    pub bus_nadir: Option<String>,
    /// The RoCoF at any bus with a device.
    pub bus_rocof: Option<String>,
    /// The time over which RoCoF is measured; 0.5 s by default.
    pub rocof_window: Option<String>,
    /// How long a site must sustain its steady output; 900 s by default.
    pub hold: Option<String>,
    /// The share of each bound and headroom that a solve leaves unused; 0.03 by default.
    pub margin: Option<f64>,
}

impl Bounds {
    /// The flag of the first value that is given.
    pub(crate) fn first_given(&self) -> Option<&'static str> {
        let flags = [
            ("--nadir", self.nadir.is_some()),
            ("--overshoot", self.overshoot.is_some()),
            ("--bus-nadir", self.bus_nadir.is_some()),
            ("--bus-rocof", self.bus_rocof.is_some()),
            ("--rocof-window", self.rocof_window.is_some()),
            ("--hold", self.hold.is_some()),
            ("--margin", self.margin.is_some()),
        ];
        flags.into_iter().find(|(_, given)| *given).map(|(flag, _)| flag)
    }
}

/// The positive value of a `flag`, in per unit.
pub(super) fn flag(flag: &str, quantity: Quantity, text: &Option<String>, base: Base) -> Result<Option<f64>> {
    let Some(text) = text else { return Ok(None) };
    let value =
        if quantity == Quantity::Frequency { base.deviation(text) } else { base.parse(quantity, text) };
    let value = value.map_err(|e| e.in_file(flag))?;
    let of_frequency = matches!(quantity, Quantity::Frequency | Quantity::Rocof);
    if value <= 0.0 {
        return Err(Error::input(format!("{flag} must be positive")).remedy("give its size, with no sign"));
    }
    if of_frequency && value > LOOSEST_BOUND {
        let (size, unit) = (figure(base.engineering(quantity, value)), quantity.unit());
        return Err(Error::input(format!(
            "{flag} {text} is {size} {unit} on this {} Hz grid, far beyond any grid code",
            base.frequency_hz
        ))
        .remedy(format!(
            "give a unit, as in \"0.5 {unit}\", since a bare number is per unit; if the grid has another nominal \
             frequency, give --frequency"
        )));
    }
    Ok(Some(short(value)))
}

pub(super) fn requirements(request: &Request, base: Base, summary: &mut Summary) -> Result<Requirements> {
    let (bounds, wishes) = (&request.bounds, &request.wishes);
    let steady_state = flag("--steady-state", Quantity::Frequency, &wishes.steady_state, base)?;
    let [rocof, nadir, settled] = DEFAULT_BOUNDS.map(|bound| short(bound / base.frequency_hz));
    let mut code = Requirements::new(settled);
    code.rocof = flag("--rocof", Quantity::Rocof, &wishes.rocof, base)?;
    code.nadir = flag("--nadir", Quantity::Frequency, &bounds.nadir, base)?;
    code.bus_rocof = flag("--bus-rocof", Quantity::Rocof, &bounds.bus_rocof, base)?;
    code.bus_nadir = flag("--bus-nadir", Quantity::Frequency, &bounds.bus_nadir, base)?;
    code.rocof_window =
        flag("--rocof-window", Quantity::Time, &bounds.rocof_window, base)?.unwrap_or(code.rocof_window);
    code.hold = flag("--hold", Quantity::Time, &bounds.hold, base)?.unwrap_or(code.hold);
    (code.overshoot, code.margin) = (bounds.overshoot, bounds.margin.unwrap_or(DEFAULT_MARGIN));
    if let Some(overshoot) = code.overshoot.filter(|&overshoot| overshoot >= DOUBTFUL_OVERSHOOT) {
        summary.warnings.push(format!(
            "An --overshoot of {overshoot} allows {}%. For {overshoot}%, give {}.",
            figure(100.0 * overshoot),
            short(overshoot / 100.0)
        ));
    }
    // The steady state lies within the nadir.
    code.steady_state =
        steady_state.unwrap_or([code.nadir, code.bus_nadir].into_iter().flatten().fold(settled, f64::min));

    let others = [code.rocof, code.nadir, code.bus_rocof, code.bus_nadir, code.overshoot];
    if steady_state.is_none() && others.iter().all(Option::is_none) {
        (code.rocof, code.nadir) = (Some(rocof), Some(nadir));
        let [rocof, nadir, settled] = DEFAULT_BOUNDS;
        summary.warnings.push(format!(
            "No bound was given, so the code is a RoCoF of {rocof} Hz/s, a nadir of {nadir} Hz and a steady state \
             of {settled} Hz. Set yours with --rocof, --nadir and --steady-state."
        ));
    } else if steady_state.is_none() {
        summary.warnings.push(format!(
            "No bound on the steady state was given, so it is {} Hz (--steady-state).",
            figure(code.steady_state * base.frequency_hz)
        ));
    }
    summary.assumed.push(format!(
        "A solve stays {}% inside each bound and headroom (--margin). RoCoF is measured over {} s \
         (--rocof-window), and a site sustains its output for {} s (--hold).",
        figure(100.0 * code.margin),
        figure(code.rocof_window),
        figure(code.hold)
    ));
    Ok(code)
}
