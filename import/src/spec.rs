//! The specification: what the user gave, and feasible values for the rest.

use gridshape_agent::Position;
use gridshape_common::{Error, Result, Settings};
use gridshape_grid::{Grid, Spec};
use gridshape_study::{Base, Quantity};

use crate::lag_fit::attained_mismatch;
use crate::sites::Site;
use crate::summary::{Summary, count, figure, rounded};

/// The sites are asked for what the machines that they replace gave, or this share of all machines', if more.
const SITES_SHARE: f64 = 0.25;
/// Their damping must exceed their shaping gain, which is the turbines'. It is asked to by this factor.
const DAMPING_OVER_GAIN: f64 = 1.5;
/// A chosen total keeps this share of the sites' range clear at each end.
const MARGIN: f64 = 0.2;
/// A chosen tolerance is this many times the mismatch known to be attainable, since a solve is a local search.
const TOLERANCE_MARGIN: f64 = 1.5;
/// Chosen values have this many digits: few to read, enough not to disturb the totals.
const DIGITS: usize = 4;
/// A "deviation" this near to the nominal frequency, in per unit, is a frequency.
const NEAR_NOMINAL: f64 = 0.2;
/// No grid settles further from its frequency, so a figure beyond this is of another one.
const FARTHEST_HZ: f64 = 3.0;
const AS_BOUNDS: &str = "a paper study meets its RoCoF and deviation exactly. To have them as bounds, make a detailed \
                         study with --trips, as in --trips largest:5";

/// As much of a specification as the user gave. A quantity is per unit, or has a unit: `60 MW`, `0.5 Hz/s`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Wishes {
    /// The power that is lost.
    pub imbalance: Option<String>,
    /// The initial rate of change of frequency.
    pub rocof: Option<String>,
    /// The final frequency deviation.
    pub steady_state: Option<String>,
    /// The largest acceptable shaping mismatch.
    pub shaping_tolerance: Option<f64>,
}

/// What a chosen specification starts from, in per unit.
pub(crate) struct Before {
    /// The inertia and damping of the machines that sites replace.
    pub replaced: [f64; 2],
    /// The output of the largest running unit.
    pub largest_unit: f64,
}

/// The specification for `grid`, whose own is ignored.
pub(crate) fn settle(
    wishes: &Wishes,
    grid: &Grid,
    sites: &[Site],
    before: &Before,
    summary: &mut Summary,
) -> Result<Spec> {
    let base = Base::of(grid);
    let given = |flag: &str, quantity, text: &Option<String>| match text
        .as_ref()
        .map(|text| base.parse(quantity, text))
    {
        Some(Ok(value)) if value <= 0.0 => {
            Err(Error::input(format!("{flag} must be positive")).remedy("give its size, with no sign"))
        }
        found => found.transpose().map_err(|e| e.in_file(flag)),
    };
    let imbalance = given("--imbalance", Quantity::Power, &wishes.imbalance)?;
    let rocof = given("--rocof", Quantity::Rocof, &wishes.rocof)?;
    let steady_state = given("--steady-state", Quantity::Frequency, &wishes.steady_state)?;
    steady_state.map_or(Ok(()), |value| check_deviation(value, base))?;

    let [inertia, damping] = comfortable_totals(grid, sites, before);
    let implied = [rocof.map(|rocof| rocof * inertia), steady_state.map(|deviation| deviation * damping)];
    let largest_unit = Some(before.largest_unit).filter(|output| *output > 0.0).unwrap_or(1.0);
    let lost = imbalance
        .unwrap_or(rounded(implied.into_iter().flatten().reduce(f64::max).unwrap_or(largest_unit), DIGITS));
    let mut spec = Spec::new(
        lost,
        rocof.unwrap_or(rounded(lost / inertia, DIGITS)),
        steady_state.unwrap_or(rounded(lost / damping, DIGITS)),
    );
    spec.shaping_tolerance = tolerance(wishes.shaping_tolerance, grid, summary);

    let source = if rocof.or(steady_state).is_none() { ", the largest unit's output" } else { "" };
    let parts = [
        (imbalance, format!("an imbalance of {} MW{source}", figure(lost * base.base_mva))),
        (rocof, format!("a RoCoF of {} Hz/s", figure(spec.rocof * base.frequency_hz))),
        (
            steady_state,
            format!("a steady-state deviation of {} Hz", figure(spec.steady_state * base.frequency_hz)),
        ),
    ];
    let chosen: Vec<String> =
        parts.into_iter().filter(|(given, _)| given.is_none()).map(|(_, part)| part).collect();
    if !chosen.is_empty() {
        summary.assumed.push(format!(
            "The specification was not given in full, so a feasible one was chosen: {}. It is no grid code's: \
             set yours with --imbalance, --rocof and --steady-state.",
            chosen.join("; ")
        ));
    }
    Ok(spec)
}

/// Refuses a frequency that is given in place of its deviation: in hertz, in per unit, or in hertz with no unit.
fn check_deviation(value: f64, base: Base) -> Result<()> {
    let hertz = base.frequency_hz;
    let Some(frequency) = [value, value / hertz].into_iter().find(|pu| (pu - 1.0).abs() <= NEAR_NOMINAL)
    else {
        return Ok(());
    };
    let deviation =
        Some((1.0 - frequency).abs() * hertz).filter(|deviation| *deviation > 1e-9).unwrap_or(0.2);
    let remedy = match deviation > FARTHEST_HZ {
        true => "state the grid's frequency with --frequency, and give the deviation from it".to_owned(),
        false => format!("give the deviation, as in --steady-state \"{} Hz\"", figure(deviation)),
    };
    Err(Error::input(format!(
        "--steady-state is a deviation from {hertz} Hz in a paper study, and {} Hz is a frequency",
        figure(frequency * hertz)
    ))
    .remedy(remedy))
}

/// Refuses a specification that the machines meet with no sites, since a paper study must meet it exactly.
pub(crate) fn check_machines(grid: &Grid) -> Result<()> {
    let Some(reason) = gridshape_grid::paper::attainable(grid) else { return Ok(()) };
    Err(Error::input(format!("the grid is already as good as the specification, or better. {reason}"))
        .remedy(format!(
            "{AS_BOUNDS}; or ask for less deviation, or leave the specification out to have one chosen"
        )))
}

/// The whole system's inertia and damping, such that the sites' part is well inside their reach.
fn comfortable_totals(grid: &Grid, sites: &[Site], before: &Before) -> [f64; 2] {
    let own = grid.generator_totals();
    let part = |k: usize| before.replaced[k].max(SITES_SHARE * (own[k] + before.replaced[k]));
    let net: f64 = sites.iter().filter_map(|site| site.min_net_damping).sum();
    let inertia = within_limits(part(0), 0.0, sites, 0);
    let damping = within_limits(part(1) + DAMPING_OVER_GAIN * own[2], own[2] + net, sites, 1);
    [own[0] + inertia, own[1] + damping]
}

/// The total of a `setting` nearest to `wanted` that is clear of the `floor` and of the sites' own limits.
fn within_limits(wanted: f64, floor: f64, sites: &[Site], setting: usize) -> f64 {
    // A limit that is left out is this many shares of the total itself.
    const DEFAULT_SHARES: [f64; 2] = [0.1, 4.0];
    let [low, high] = [0, 1].map(|end| {
        let stated: Vec<f64> = sites.iter().filter_map(|site| site.limits[setting][end]).collect();
        let left_to_stated = 1.0 - DEFAULT_SHARES[end] * (1.0 - stated.len() as f64 / sites.len() as f64);
        if left_to_stated > 0.0 { stated.iter().sum::<f64>() / left_to_stated } else { f64::INFINITY }
    });
    let low = low.max(floor);
    let margin = MARGIN * (high - low).max(0.0);
    let ceiling = if high.is_finite() { high - margin } else { high };
    wanted.min(ceiling).max(low + margin.min(MARGIN * low))
}

fn tolerance(given: Option<f64>, grid: &Grid, summary: &mut Summary) -> f64 {
    let wanted = given.unwrap_or(Spec::DEFAULT_TOLERANCE);
    let reached = attained_mismatch(&grid.turbines(), grid.sites.len(), wanted / TOLERANCE_MARGIN);
    let reach = format!(
        "With {}, the best match found to these turbines has a shaping mismatch of {}",
        count(grid.sites.len(), "site"),
        rounded(reached, 2)
    );
    if given.is_none() && reached * TOLERANCE_MARGIN > wanted {
        let chosen = rounded(reached * TOLERANCE_MARGIN, 2).min((1.0 + reached) / 2.0);
        summary.assumed.push(format!(
            "{reach}, so the shaping tolerance is {chosen} and not the usual {wanted}. More sites would match better."
        ));
        return chosen;
    }
    if reached > wanted {
        summary.warnings.push(format!(
            "{reach}. A solve is unlikely to meet the tolerance of {wanted}: raise it, or add sites."
        ));
    }
    wanted
}

/// Refuses totals that the sites' own limits put out of reach, and says what they allow.
pub(crate) fn check_limits(grid: &Grid, sites: &[Position]) -> Result<()> {
    const ROUNDING: f64 = 1e-9;
    let (base, own, asked) = (Base::of(grid), grid.generator_totals(), grid.site_totals());
    let sum = |part: &dyn Fn(&Position) -> f64| sites.iter().map(part).sum::<f64>();
    let least_damping = sum(&|site| site.low.damping).max(asked[2] + sum(&|site| site.min_net_damping));
    let most_gain = sum(&|site| site.high.shaping_gain.min(site.high.damping - site.min_net_damping));
    let reaches = [
        (2, [sum(&|site| site.low.shaping_gain), most_gain], None),
        (0, [sum(&|site| site.low.inertia), sum(&|site| site.high.inertia)], Some(("--rocof", "Hz/s"))),
        (1, [least_damping, sum(&|site| site.high.damping)], Some(("--steady-state", "Hz"))),
    ];
    for (k, [low, high], flag) in reaches {
        if (low * (1.0 - ROUNDING)..=high * (1.0 + ROUNDING)).contains(&asked[k]) {
            continue;
        }
        let deviation = |supplied: f64| figure(grid.spec.imbalance / (own[k] + supplied) * base.frequency_hz);
        let attainable = flag.filter(|_| low <= high).map_or(String::new(), |(flag, unit)| {
            format!(
                ". At this imbalance, {flag} from {} to {} {unit} is attainable",
                deviation(high),
                deviation(low)
            )
        });
        let too_good = flag.is_some() && asked[k] < low;
        let [total, low, high] = [asked[k], low, high].map(figure);
        let name = Settings::NAMES[k];
        let remedy = "widen the limits in the site table, add sites, or change the specification";
        let remedy = match too_good {
            true => {
                format!("the sites' least settings do better than is asked, and {AS_BOUNDS}; or {remedy}")
            }
            false => remedy.into(),
        };
        return Err(Error::input(format!(
            "the sites' {name} must add up to {total}, and their limits allow {low} to {high}{attainable}"
        ))
        .remedy(remedy));
    }
    Ok(())
}
