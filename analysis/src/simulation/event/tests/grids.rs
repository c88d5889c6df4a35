//! Seeded grids of the kinds that are hardest to get right.

use gridshape_agent::Private;
use gridshape_common::Settings;
use gridshape_grid::detailed::{Event, Governor, Grid, Step};
use gridshape_study::DetailedStudy;
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// As generated: steam and hydro, with dampers and exciters.
    Usual,
    /// Classical machines, whose swings last up to a minute.
    Classical,
    /// Hydro alone, whose power first moves the wrong way.
    Hydro,
    /// Two machines and two sites on one bus, where the only exciter trips.
    Crowded,
    /// No synchronous machine.
    Inverters,
}

pub struct Case {
    pub name: String,
    pub grid: Grid,
    pub settings: Vec<Settings>,
}

/// So many seeds, or as many as `GRIDSHAPE_TRIALS` says.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("GRIDSHAPE_TRIALS").map_or(usual, |count| count.parse().unwrap())
}

impl Case {
    /// Every case loses load in one event, and has a phase shifter.
    pub fn new(kind: Kind, seed: u64) -> Self {
        let random = &mut Random::seed_from_u64(5 * seed + kind as u64);
        let (buses, sites) = (random.random_range(8..24), random.random_range(2..5));
        let mut grid =
            DetailedStudy::generate(buses, sites, random.random_range(0..1 << 30)).unwrap().grid().clone();
        (grid.network.branches[0].tap, grid.network.branches[0].shift) = (1.02, 0.01);
        match kind {
            Kind::Usual => {}
            Kind::Classical => grid.generators.iter_mut().for_each(|machine| {
                (machine.damper, machine.holds_voltage) = (None, random.random_bool(0.5));
                machine.damping = machine.inertia * random.random_range(0.05..0.3);
            }),
            Kind::Hydro => grid.generators.iter_mut().for_each(|machine| {
                let (gain, water, reset) =
                    (2.0 * machine.inertia, random.random_range(0.5..3.0), random.random_range(20.0..90.0));
                let numerator = vec![gain, gain * (6.0 - water), -6.0 * gain * water];
                machine.governors = vec![Governor {
                    numerator,
                    denominator: vec![1.0, reset + water / 2.0, reset * water / 2.0],
                }];
            }),
            Kind::Crowded => crowd(&mut grid),
            Kind::Inverters => {
                let step = Step { bus: grid.generators[0].bus, power: grid.generators[0].output[0] };
                grid.generators.clear();
                grid.events.retain(|event| event.trips.is_empty());
                grid.events.push(Event::new("import lost".to_owned(), Vec::new(), Some(step)));
            }
        }
        let mut draw = |rating: f64| {
            let mut between = |low: f64, high: f64| random.random_range(low.ln()..high.ln()).exp();
            let (inertia, damping) = (rating * between(0.2, 40.0), rating * between(2.0, 200.0));
            Settings::from([
                inertia,
                damping,
                damping * (between(1.0, 2.5) - 1.3).clamp(0.0, 0.5),
                between(0.5, 30.0),
            ])
        };
        let settings = grid.sites.iter().map(|site| draw(site.rating)).collect();
        Self { name: format!("{kind:?}-{seed}"), grid, settings }
    }

    /// The same with every governor's gain times `factor`.
    pub fn governed(&self, factor: f64) -> Self {
        let mut grid = self.grid.clone();
        let governors = grid.generators.iter_mut().flat_map(|machine| &mut machine.governors);
        governors.flat_map(|governor| &mut governor.numerator).for_each(|term| *term *= factor);
        Self { name: format!("{}-times-{factor:.3}", self.name), grid, settings: self.settings.clone() }
    }

    pub fn study(&self) -> DetailedStudy {
        DetailedStudy::new(self.grid.clone(), vec![Private::default(); self.settings.len()]).unwrap()
    }

    /// Saves the study, with the settings in its first line, and says where it is.
    pub fn saved(&self) -> String {
        let path = std::env::temp_dir().join(format!("gridshape-{}.toml", self.name));
        let settings = format!("{:?}", self.settings.iter().map(|x| x.to_array()).collect::<Vec<_>>());
        std::fs::write(&path, self.study().to_toml(&[settings])).unwrap();
        path.display().to_string()
    }
}

fn crowd(grid: &mut Grid) {
    let mut twin = grid.generators[0].clone();
    (twin.name, twin.holds_voltage, twin.output) = ("twin".to_owned(), false, [0.3, 0.1]);
    grid.sites
        .iter_mut()
        .take(2)
        .for_each(|site| (site.place.bus, site.output) = (twin.bus, [0.2 * site.rating, 0.02]));
    let (first, step) = (grid.generators[0].name.clone(), Step { bus: twin.bus, power: -0.1 });
    grid.events.push(Event::new("exciter lost".to_owned(), vec![first.clone()], None));
    grid.events.push(Event::new("station lost".to_owned(), vec![first, twin.name.clone()], Some(step)));
    grid.generators.push(twin);
}
