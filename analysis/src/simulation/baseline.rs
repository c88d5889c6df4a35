//! What frequency shaping is compared with.

use gridshape_common::Settings;

/// Plain virtual inertia, split evenly, with the RoCoF and the steady state that `settings` give.
pub fn virtual_inertia(settings: &[Settings]) -> Vec<Settings> {
    let mean = |of: fn(&Settings) -> f64| settings.iter().map(of).sum::<f64>() / settings.len() as f64;
    let plain = Settings {
        inertia: mean(|x| x.inertia),
        damping: mean(|x| x.damping - x.shaping_gain),
        shaping_gain: 0.0,
        shaping_time: 1.0,
    };
    vec![plain; settings.len()]
}
