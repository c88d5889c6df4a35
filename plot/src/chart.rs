//! A plot with its axes, and the SVG document around one or several.

use super::axis::Scale;
use super::{Axis, FONT_SIZE, Series, escape, label, legend, shortened, text_width};

/// The room for one line of text, in pixels.
const LINE: f64 = 19.0;
/// The least distance between marks along the horizontal and the vertical axis, in pixels.
const TICK_SPACING: [f64; 2] = [44.0, 24.0];
/// A chart's data take at most about this many bytes for each pixel of its area.
const BYTES_PER_PIXEL: f64 = 2.5;
/// No line needs more points than this for each pixel of width.
const POINTS_PER_COLUMN: f64 = 3.0;
/// Nor is a line thinned further once it has fewer points than this.
const FEWEST_POINTS: usize = 32;

/// A plot of some series on two axes.
#[derive(Clone, Debug)]
pub struct Chart {
    title: String,
    axes: [Axis; 2],
    size: [f64; 2],
    series: Vec<Series>,
}

/// A chart's fitted axes, and the pixels that each runs between.
struct Frame {
    scales: [Scale; 2],
    spans: [[f64; 2]; 2],
}

impl Chart {
    /// An empty chart of 720 by 340 pixels, with the legend on top of that.
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { title: String::new(), axes: [x, y], size: [720.0, 340.0], series: Vec::new() }
    }

    /// Sets the heading.
    #[must_use]
    pub fn title(self, title: &str) -> Self {
        Self { title: title.to_owned(), ..self }
    }

    /// Sets the size in pixels, with the axes and the title.
    #[must_use]
    pub fn size(self, width: f64, height: f64) -> Self {
        Self { size: [width, height], ..self }
    }

    /// Adds a series on top of the others.
    #[must_use]
    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// The chart as an SVG document, which can also stand inside HTML.
    pub fn svg(&self) -> String {
        side_by_side(std::slice::from_ref(self))
    }

    fn shows(&self, [x, y]: [f64; 2]) -> bool {
        self.axes[0].shows(x) && self.axes[1].shows(y)
    }

    fn frame(&self) -> Frame {
        let lines = |text: &str| if text.is_empty() { 0.0 } else { LINE };
        let fit = |k: usize, [from, to]: [f64; 2]| {
            let points = self.series.iter().flat_map(Series::extent).filter(|&point| self.shows(point));
            self.axes[k].fit(points.map(|point| point[k]), (to - from).abs() / TICK_SPACING[k])
        };
        let vertical = [self.size[1] - LINE - lines(&self.axes[0].label) - 2.0, lines(&self.title) + 9.0];
        let y = fit(1, vertical);
        let widest = y.ticks.iter().map(|(_, text)| text_width(text)).fold(0.0, f64::max);
        let horizontal = [lines(&self.axes[1].label) + widest + 9.0, self.size[0] - 20.0];
        Frame { scales: [fit(0, horizontal), y], spans: [horizontal, vertical] }
    }

    fn draw(&self) -> String {
        let frame = self.frame();
        let [[left, right], [bottom, top]] = frame.spans;
        let middle = (left + right) / 2.0;
        let title = shortened(&self.title, 0.88 * (self.size[0] - left));
        let mut svg =
            format!(r#"<g font-weight="bold">{}</g>"#, label(left, LINE / 2.0 + 2.0, "start", &title));
        svg += &frame.draw();
        svg += &label(middle, bottom + 1.5 * LINE + 1.0, "middle", &self.axes[0].label);
        let upright = label(-(bottom + top) / 2.0, LINE / 2.0, "middle", &self.axes[1].label);
        svg += &format!(r#"<g transform="rotate(-90)">{upright}</g>"#);
        let place = |point: [f64; 2]| self.shows(point).then(|| [0, 1].map(|k| frame.place(k, point[k])));
        // The busiest lines lose detail first, until all of them fit.
        let mut most = (POINTS_PER_COLUMN * (right - left)) as usize;
        loop {
            let data: String = self.series.iter().map(|series| series.draw(place, middle, most)).collect();
            if data.len() as f64 <= BYTES_PER_PIXEL * self.size[0] * self.size[1] || most < FEWEST_POINTS {
                return svg + &data;
            }
            most /= 2;
        }
    }
}

impl Frame {
    fn place(&self, axis: usize, value: f64) -> f64 {
        self.scales[axis].place(value, self.spans[axis])
    }

    /// The rules, the axes' lines and the marks' labels.
    fn draw(&self) -> String {
        let [[left, right], [bottom, top]] = self.spans;
        let (mut rules, mut labels) = (String::new(), String::new());
        for (value, text) in &self.scales[0].ticks {
            let x = self.place(0, *value);
            rules += &format!("M{x:.1} {top:.1}V{bottom:.1}");
            labels += &label(x, bottom + LINE / 2.0 + 4.0, "middle", text);
        }
        for (value, text) in &self.scales[1].ticks {
            let y = self.place(1, *value);
            if self.scales[1].ruled {
                rules += &format!("M{left:.1} {y:.1}H{right:.1}");
            }
            labels += &label(left - 7.0, y, "end", text);
        }
        let axes = format!("M{left:.1} {top:.1}V{bottom:.1}H{right:.1}");
        format!(
            r##"<path d="{rules}" stroke="#e2e2e2"/><path d="{axes}" fill="none" stroke="#555"/>{labels}"##
        )
    }
}

/// Several charts in a row under one legend, as an SVG document.
pub fn side_by_side(charts: &[Chart]) -> String {
    in_rows(charts, charts.len())
}

/// Several charts under one legend, so many `across` in each row, as an SVG document.
pub fn in_rows(charts: &[Chart], across: usize) -> String {
    let rows = || charts.chunks(across.max(1));
    let width = rows().map(|row| row.iter().map(|chart| chart.size[0]).sum()).fold(0.0, f64::max);
    let (mut body, mut height) = legend::draw(charts.iter().flat_map(|chart| &chart.series), width);
    for row in rows() {
        let mut left = 0.0;
        for chart in row {
            body += &format!(r#"<g transform="translate({left} {height})">{}</g>"#, chart.draw());
            left += chart.size[0];
        }
        height += row.iter().map(|chart| chart.size[1]).fold(0.0, f64::max);
    }
    let titles: Vec<&str> = charts.iter().map(|chart| chart.title.as_str()).collect();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" aria-label=\"{}\" width=\"{width}\" \
         height=\"{height}\" viewBox=\"0 0 {width} {height}\" font-family=\"Helvetica,Arial,sans-serif\" \
         font-size=\"{FONT_SIZE}\" fill=\"#222\"><rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{body}</svg>\n",
        escape(&titles.join("; "))
    )
}
