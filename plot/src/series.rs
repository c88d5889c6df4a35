//! One set of data, and how it is drawn.

use super::thin::thinned;
use super::{Colour, Marker, escape, label};

/// How thick a bar is, as a part of its row.
const BAR: f64 = 0.68;
/// The stroke of a line that is one of many.
const FAINT: &str = r#"stroke-width=".8" stroke-opacity=".7""#;

/// A line, some points or some bars. Series with the same name share an entry in the legend, and one with an
/// empty name has none.
#[derive(Clone, Debug)]
pub struct Series {
    pub(super) name: String,
    pub(super) points: Vec<[f64; 2]>,
    kind: Kind,
    colour: Colour,
    marker: Option<Marker>,
    stroke: &'static str,
    labels: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Line,
    Scatter,
    Bars,
}

impl Series {
    fn new(name: &str, kind: Kind, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self {
            name: name.to_owned(),
            points: points.into_iter().collect(),
            kind,
            colour: Colour::BLUE,
            marker: (kind == Kind::Scatter).then_some(Marker::CIRCLE),
            stroke: r#"stroke-width="2""#,
            labels: Vec::new(),
        }
    }

    /// A line through `[x, y]` points.
    pub fn line(name: &str, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::new(name, Kind::Line, points)
    }

    /// A marker at each `[x, y]`.
    pub fn scatter(name: &str, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::new(name, Kind::Scatter, points)
    }

    /// A horizontal bar from zero in each row of [`super::Axis::categories`].
    pub fn bars(name: &str, lengths: impl IntoIterator<Item = f64>) -> Self {
        Self::new(name, Kind::Bars, (0..).zip(lengths).map(|(row, length)| [length, row.into()]))
    }

    /// Sets the colour.
    #[must_use]
    pub fn colour(self, colour: Colour) -> Self {
        Self { colour, ..self }
    }

    /// Marks each point with this shape.
    #[must_use]
    pub fn marker(self, marker: Marker) -> Self {
        Self { marker: Some(marker), ..self }
    }

    /// Draws a line in dashes.
    #[must_use]
    pub fn dashed(self) -> Self {
        Self { stroke: r#"stroke-width="1.8" stroke-dasharray="7 4""#, ..self }
    }

    /// Draws a line in dots.
    #[must_use]
    pub fn dotted(self) -> Self {
        Self { stroke: r#"stroke-width="2" stroke-dasharray="2 3""#, ..self }
    }

    /// Draws a line narrowly, for a small chart.
    #[must_use]
    pub fn narrow(self) -> Self {
        Self { stroke: r#"stroke-width="1.2""#, ..self }
    }

    /// Draws a line faintly, as one of many.
    #[must_use]
    pub fn faint(self) -> Self {
        Self { stroke: FAINT, ..self }
    }

    /// Writes a word beside each point.
    #[must_use]
    pub fn labels(self, labels: impl IntoIterator<Item = String>) -> Self {
        Self { labels: labels.into_iter().collect(), ..self }
    }

    /// The points that the axes must reach.
    pub(super) fn extent(&self) -> impl Iterator<Item = [f64; 2]> {
        self.points.iter().copied().chain((self.kind == Kind::Bars).then_some([0.0, 0.0]))
    }

    /// Draws it with at most about `most` points in a line. `place` gives a point's pixel, if it has one.
    pub(super) fn draw(
        &self,
        place: impl Fn([f64; 2]) -> Option<[f64; 2]>,
        middle: f64,
        most: usize,
    ) -> String {
        let pixels: Vec<[f64; 2]> = self.points.iter().filter_map(|&point| place(point)).collect();
        let bar = |&[length, row]: &[f64; 2]| {
            Some([place([0.0, row - BAR / 2.0])?, place([length, row + BAR / 2.0])?])
        };
        let body = match self.kind {
            Kind::Line => self.stroked(&thinned(&pixels, most)),
            Kind::Bars => self.filled(self.points.iter().filter_map(bar)),
            Kind::Scatter => String::new(),
        };
        let word = |(&point, word): (&[f64; 2], &String)| {
            let [x, y] = place(point)?;
            Some(if x < middle {
                label(x + 7.0, y - 9.0, "start", word)
            } else {
                label(x - 7.0, y - 9.0, "end", word)
            })
        };
        let words: String = self.points.iter().zip(&self.labels).filter_map(word).collect();
        format!(r#"<g data-series="{}">{body}{}{words}</g>"#, escape(&self.name), self.marked(&pixels))
    }

    /// Its sample in a legend, from `left` to `right`.
    pub(super) fn swatch(&self, [left, right]: [f64; 2], y: f64) -> String {
        let body = match self.kind {
            // One faint line would show too little of its colour.
            Kind::Line if self.stroke == FAINT => {
                self.filled([[[left, y - 1.0], [right, y + 1.0]]].into_iter())
            }
            Kind::Line => self.stroked(&[[left, y], [right, y]]),
            Kind::Bars => self.filled([[[left, y - 5.0], [right, y + 5.0]]].into_iter()),
            Kind::Scatter => String::new(),
        };
        body + &self.marked(&[[(left + right) / 2.0, y]])
    }

    fn stroked(&self, pixels: &[[f64; 2]]) -> String {
        let points: Vec<String> = pixels.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        format!(
            r#"<polyline points="{}" fill="none" stroke="{}" stroke-linejoin="round" {}/>"#,
            points.join(" "),
            self.colour.0,
            self.stroke
        )
    }

    fn filled(&self, corners: impl Iterator<Item = [[f64; 2]; 2]>) -> String {
        let path: String = corners
            .map(|[[x0, y0], [x1, y1]]| format!("M{x0:.1} {y0:.1}H{x1:.1}V{y1:.1}H{x0:.1}z"))
            .collect();
        format!(r#"<path d="{path}" fill="{}"/>"#, self.colour.0)
    }

    fn marked(&self, pixels: &[[f64; 2]]) -> String {
        let Some(Marker(shape)) = self.marker else { return String::new() };
        let path: String = pixels.iter().map(|[x, y]| format!("M{x:.1} {y:.1}{shape}")).collect();
        format!(r##"<path d="{path}" fill="{}" stroke="#fff" paint-order="stroke"/>"##, self.colour.0)
    }
}
