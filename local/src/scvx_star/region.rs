//! The affine constraints: the three totals, and each site's limits.

use gridshape_agent::Position;
use gridshape_common::Settings;
use gridshape_study::Study;

/// A total holds if it is off by less than this, in shares for each site.
const ROUNDING: f64 = 1e-10;

pub(super) struct Region {
    pub positions: Vec<Position>,
    /// Of inertia, damping and shaping gain.
    pub totals: [f64; 3],
    /// A share of each setting.
    pub unit: [f64; 4],
}

impl Region {
    pub fn new(study: &Study) -> Self {
        let terms = gridshape_coordinator::public_terms(study.grid());
        Self {
            positions: study.private().iter().map(|private| private.resolve(&terms)).collect(),
            totals: study.grid().site_totals(),
            unit: Settings::from(terms.unit.unwrap_or_default()).to_array(),
        }
    }

    pub fn contains(&self, settings: &[Settings]) -> bool {
        let sum = |k: usize| settings.iter().map(|x| x.to_array()[k]).sum::<f64>();
        let adds_up =
            |k: usize| (sum(k) - self.totals[k]).abs() <= ROUNDING * self.unit[k] * settings.len() as f64;
        let allowed = |(site, &x): (&Position, &Settings)| x.is_passive() && site.broken_limit(x).is_none();
        (0..3).all(adds_up) && self.positions.iter().zip(settings).all(allowed)
    }

    /// Removes what an interior-point solver leaves of an error; `None` if the limits have no room for that.
    pub fn polish(&self, settings: &[Settings]) -> Option<Vec<Settings>> {
        let mut x: Vec<[f64; 4]> = settings.iter().map(|x| x.to_array()).collect();
        self.fit(&mut x, 0, |site, _| [site.low.inertia, site.high.inertia]);
        let gains = |site: &Position, damping: f64| {
            [site.low.shaping_gain, site.high.shaping_gain.min(damping - site.min_net_damping)]
        };
        // Gain goes first where the damping already has room for it, and only then where it must rise.
        self.fit(&mut x, 2, |site, x| gains(site, x[1].min(site.high.damping)));
        self.fit(&mut x, 2, |site, _| gains(site, site.high.damping));
        self.fit(&mut x, 1, |site, x| [site.low.damping.max(x[2] + site.min_net_damping), site.high.damping]);
        self.fit(&mut x, 3, |site, _| [site.low.shaping_time, site.high.shaping_time]);
        Some(x.into_iter().map(Settings::from).collect::<Vec<_>>()).filter(|x| self.contains(x))
    }

    /// Clips setting `k` to each site's `range`, and shares what its total lacks by their room.
    fn fit(&self, x: &mut [[f64; 4]], k: usize, range: impl Fn(&Position, &[f64; 4]) -> [f64; 2]) {
        let ranges: Vec<[f64; 2]> = self.positions.iter().zip(&*x).map(|(site, x)| range(site, x)).collect();
        x.iter_mut().zip(&ranges).for_each(|(x, &[low, high])| x[k] = x[k].min(high).max(low));
        let Some(&total) = self.totals.get(k) else { return };
        let lack = total - x.iter().map(|x| x[k]).sum::<f64>();
        let room = |x: &[f64; 4], &[low, high]: &[f64; 2]| {
            if lack > 0.0 { (high.min(total) - x[k]).max(0.0) } else { x[k] - low }
        };
        let all_room: f64 = x.iter().zip(&ranges).map(|(x, range)| room(x, range)).sum();
        if all_room > 0.0 {
            let taken = (lack / all_room).clamp(-1.0, 1.0);
            x.iter_mut()
                .zip(&ranges)
                .for_each(|(x, range)| x[k] = (x[k] + taken * room(x, range)).max(range[0]));
        }
    }
}
