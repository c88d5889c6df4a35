//! The worst events over time, with the bounds drawn in and other settings beside them.

use gridshape_common::Bound;
use gridshape_plot::{self as plot, Axis, Chart, Colour, Series};
use gridshape_study::Quantity::Power;

use super::evidence::{Compared, Course, Evidence};
use crate::report::confirmation::{Run, Traces};
use crate::report::markup::{self, WIDTH, figure, paragraph};
use crate::verdict::Events;
use crate::words::{NO_BREAK, Table, measure};

pub const THESE: &str = "These settings";
const PLAIN: &str = "Plain virtual inertia";
const UNSUPPORTED: &str = "No support";
/// The height of a plot, in pixels.
const HEIGHT: f64 = 290.0;
/// RoCoF is plotted for this many seconds, or for as long as it stays above this share of its peak.
const ROCOF_SPAN: f64 = 6.0;
const ROCOF_SHARE: f64 = 0.9;
/// Another course is cut off where it goes beyond this many times the bounds and the reported course.
const REACH: f64 = 2.5;
/// An axis reaches this many times a bound, so that the bound is not lost in its edge.
const BEYOND: f64 = 1.03;

pub fn section(evidence: &Evidence) -> String {
    if evidence.plotted.is_empty() {
        return String::new();
    }
    let opening = paragraph(&format!(
        "Each line is the centre of inertia, unless it is named as a bus. With no support, the sites' power stays constant. {}",
        evidence.plain.words
    ));
    let events = evidence.plotted.iter().map(|compared| Shown::new(evidence, compared).html());
    markup::section("The worst events", [opening].into_iter().chain(events))
}

/// One event, as it is shown.
struct Shown<'a> {
    evidence: &'a Evidence<'a>,
    compared: &'a Compared,
    /// The simulator's name, and its run of the event.
    run: Option<(&'a str, &'a Run)>,
    direction: f64,
}

/// The points up to the time `until`, each value `offset + unit · x`. They end where x passes `reach`.
fn points(times: &[f64], trace: &[f64], until: f64, reach: f64, [offset, unit]: [f64; 2]) -> Vec<[f64; 2]> {
    let within = times.iter().zip(trace).take_while(|&(&time, _)| time <= until);
    within
        .skip_while(|(_, x)| x.abs() > reach)
        .take_while(|(_, x)| x.abs() <= reach)
        .map(|(&time, x)| [time, offset + unit * x])
        .collect()
}

impl<'a> Shown<'a> {
    fn new(evidence: &'a Evidence<'a>, compared: &'a Compared) -> Self {
        let run = evidence
            .confirmed
            .and_then(|all| Some((all.simulator.as_str(), all.run(&compared.ours.figures.name)?)));
        Self { evidence, compared, run, direction: evidence.events.direction(compared.ours.event) }
    }

    fn html(&self) -> String {
        let ours = &self.compared.ours;
        let lost = measure(self.evidence.study.base(), Power, self.evidence.events.lost(ours.event).abs());
        let what = if self.direction < 0.0 { "generation" } else { "load" };
        let unsupported =
            self.compared.unsupported.as_ref().err().map(|why| format!("With no support, {why}."));
        let broken =
            self.run.and_then(|(simulator, run)| Some(format!("In {simulator}, {}.", run.failure.as_ref()?)));
        let caption = unsupported.into_iter().chain(broken).collect::<Vec<_>>().join(" ");
        markup::subheading(&format!("{}: {lost} of {what} is lost", ours.figures.name))
            + &figure(&plot::side_by_side(&[self.frequency(), self.rocof()]), &caption)
            + &self.table().html()
    }

    /// Adds the other courses, ours, and the simulator's on top. `line` gives the points of a course.
    fn lines(
        &self,
        chart: Chart,
        line: impl Fn(&Course) -> Vec<[f64; 2]>,
        simulated: impl Fn(&Traces) -> Vec<[f64; 2]>,
    ) -> Chart {
        let Compared { ours, plain, unsupported } = self.compared;
        let series = [
            unsupported
                .as_ref()
                .ok()
                .map(|course| Series::line(UNSUPPORTED, line(course)).colour(Colour::GREY)),
            plain.as_ref().map(|course| Series::line(PLAIN, line(course)).colour(Colour::GREEN).narrow()),
            Some(Series::line(THESE, line(ours)).colour(Colour::BLUE)),
            self.run.and_then(|(simulator, run)| {
                Some(Series::line(simulator, simulated(run.traces.as_ref()?)).colour(Colour::ORANGE).dotted())
            }),
        ];
        series.into_iter().flatten().fold(chart, Chart::with)
    }

    fn frequency(&self) -> Chart {
        let (grid, ours) = (self.evidence.study.grid(), &self.compared.ours);
        let (code, hertz) = (&grid.requirements, grid.frequency_hz);
        let until = self.compared.plain.iter().chain([ours]).map(Course::span).fold(0.0, f64::max);
        let reach = REACH * code.nadir.unwrap_or(code.steady_state).max(ours.figures.bus_nadir);
        let line = |times: &[f64], trace: &[f64]| points(times, trace, until, reach, [hertz; 2]);
        let level = |name: &str, bound: f64| {
            Series::line(name, [0.0, until].map(|t| [t, hertz * (1.0 + self.direction * bound)]))
        };
        let peak = code.overshoot.map(|overshoot| (1.0 + overshoot) * ours.figures.steady_state);
        let widest = [code.nadir, code.bus_nadir].into_iter().flatten().fold(code.steady_state, f64::max);
        let under = [
            code.bus_nadir.map(|bound| level("Bound at any bus", bound).colour(Colour::SKY).dashed()),
            code.nadir.map(|bound| level("Bound", bound).colour(Colour::VERMILION).dashed()),
            peak.map(|bound| level("Bound on overshoot", bound).colour(Colour::VERMILION).dotted()),
            Some(level("Bound on the steady state", code.steady_state).colour(Colour::BLACK).dotted()),
            Some(Series::line("Worst bus", line(&ours.times, &ours.farthest)).colour(Colour::SKY).narrow()),
        ];
        let chart = Chart::new(
            Axis::tight("Time (s)"),
            Axis::linear("Hz").including(hertz * (1.0 + self.direction * BEYOND * widest)),
        )
        .title("Frequency")
        .size(0.62 * WIDTH, HEIGHT);
        self.lines(
            under.into_iter().flatten().fold(chart, Chart::with),
            |course| line(&course.times, &course.centre),
            |traces| line(&traces.times, &traces.centre),
        )
    }

    fn rocof(&self) -> Chart {
        let (grid, ours) = (self.evidence.study.grid(), &self.compared.ours);
        let (code, window) = (&grid.requirements, grid.requirements.rocof_window);
        let steep = ours.rocof.iter().rposition(|rate| rate.abs() > ROCOF_SHARE * ours.figures.rocof);
        let until = ours.times[steep.unwrap_or(0)].max(ROCOF_SPAN);
        let line = |times: &[f64], rates: &[f64]| {
            points(times, rates, until, f64::INFINITY, [0.0, grid.frequency_hz])
        };
        let bound =
            code.rocof.map(|bound| [0.0, until].map(|t| [t, self.direction * bound * grid.frequency_hz]));
        let chart = Chart::new(
            Axis::tight("Start of the window (s)"),
            Axis::linear("Hz/s").including(0.0).including(BEYOND * bound.map_or(0.0, |ends| ends[0][1])),
        )
        .title(&format!("RoCoF over {window}{NO_BREAK}s"))
        .size(0.38 * WIDTH, HEIGHT)
        .with(Series::line("Bound", bound.into_iter().flatten()).colour(Colour::VERMILION).dashed());
        let simulated = |traces: &Traces| {
            let rate = |(time, now): (&f64, &f64)| Some((traces.centre_at(time + window)? - now) / window);
            line(&traces.times, &traces.times.iter().zip(&traces.centre).map_while(rate).collect::<Vec<_>>())
        };
        self.lines(chart, |course| line(&course.times, &course.rocof), simulated)
    }

    fn table(&self) -> Table {
        let (events, Compared { ours, plain, unsupported }) = (&self.evidence.events, self.compared);
        let row = |name: &str, cells: Vec<String>| [vec![name.to_owned()], cells].concat();
        let of = |name: &str, course: &Course| row(name, events.cells(&course.figures, self.direction));
        let simulated = self.run.filter(|(_, run)| run.failure.is_none()).map(|(simulator, run)| {
            let cell =
                |&bound: &Bound| run.figure(bound).map(|found| events.marked(bound, found, self.direction));
            row(simulator, Bound::OF_A_CODE.iter().map(|bound| cell(bound).unwrap_or_default()).collect())
        });
        let rows = [
            Some(row("Grid code", events.limits(self.direction))),
            Some(of(THESE, ours)),
            simulated,
            plain.as_ref().map(|course| of(PLAIN, course)),
            unsupported.as_ref().ok().map(|course| of(UNSUPPORTED, course)),
        ];
        Table::new(&[&[""][..], &Events::HEADINGS].concat(), &[0], rows.into_iter().flatten())
    }
}
