//! A run's status in Prometheus's text format.

use gridshape_proto::v1 as pb;

pub const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// A metric's labels, in their braces, and its value.
type Sample = (String, f64);

pub fn render(status: &pb::RunStatus) -> String {
    let one = |value: u64| vec![(String::new(), value as f64)];
    let latest = |value: fn(&pb::IterationStatus) -> f64| -> Vec<Sample> {
        status.latest.iter().map(|latest| (String::new(), value(latest))).collect()
    };
    let sites = |value: fn(&pb::SiteStatus) -> u64| -> Vec<Sample> {
        status.sites.iter().map(|site| (label("site", &site.name), value(site) as f64)).collect()
    };
    let phases =
        [pb::Phase::Waiting, pb::Phase::Solving, pb::Phase::HandingOver, pb::Phase::Idle].map(|phase| {
            let name = phase.as_str_name().trim_start_matches("PHASE_").to_lowercase();
            (label("phase", &name), f64::from(phase == status.phase()))
        });
    [
        family("phase", "1 for what the run is doing.", phases.to_vec()),
        family("run", "The number of a service's run that is under way, or 0.", one(status.run)),
        family("runs_queued", "Runs that wait behind it.", one(status.queued.into())),
        family(
            "sites_unconfirmed",
            "Sites not known to act on their settings.",
            one(status.unconfirmed.into()),
        ),
        family(
            "trouble",
            "1 while a service cannot store its run.",
            one((!status.trouble.is_empty()).into()),
        ),
        family("rounds", "Round trips so far; falls back with a checkpoint.", one(status.rounds)),
        family("evaluations", "Gramian evaluations so far.", one(status.evaluations)),
        family("checkpoint_round", "The round of the last checkpoint.", one(status.checkpoint_round)),
        family("epochs_total", "Epochs called.", one(status.epochs)),
        family("iteration", "The latest iteration.", latest(|at| at.iteration.into())),
        family("objective", "The objective at the accepted settings.", latest(|at| at.objective)),
        family("shaping_mismatch", "The shaping mismatch there.", latest(|at| at.shaping_mismatch)),
        family("trust_region", "The trust radius.", latest(|at| at.trust_region)),
        family("site_connected", "1 if the site is connected.", sites(|site| site.connected.into())),
        family("site_held", "1 if the run goes on without the site.", sites(|site| site.held.into())),
        family("site_connections_total", "Times the site has connected.", sites(|site| site.connections)),
        family("site_sent_bytes_total", "Bytes of messages to the site.", sites(|site| site.bytes_sent)),
        family("site_received_bytes_total", "Bytes of messages from it.", sites(|site| site.bytes_received)),
    ]
    .concat()
}

fn family(name: &str, help: &str, samples: Vec<Sample>) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let head = format!("# HELP gridshape_{name} {help}\n# TYPE gridshape_{name} {kind}\n");
    samples.iter().fold(head, |text, (labels, value)| text + &format!("gridshape_{name}{labels} {value}\n"))
}

fn label(key: &str, value: &str) -> String {
    format!("{{{key}=\"{}\"}}", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_inside_its_label() {
        let site = pb::SiteStatus { name: "a\"} 9\n\\".to_owned(), connected: true, ..Default::default() };
        let text = render(&pb::RunStatus { rounds: 12, sites: vec![site], ..Default::default() });
        assert!(text.contains("\ngridshape_site_connected{site=\"a\\\"} 9\\n\\\\\"} 1\n"), "{text}");
        assert!(text.contains("# TYPE gridshape_rounds gauge\ngridshape_rounds 12\n"));
    }
}
