//! Curves and error bars, as SVG.

use std::ops::Range;

use plotters::prelude::*;

use crate::colour_map::Plane;

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
/// The most vertices of a curve, and the most entries of the legend.
const MAX_VERTICES: usize = 2000;
const MAX_LEGEND: usize = 12;
/// Units in a pixel. The backend rounds to whole units, which would make curves ragged.
pub const FINE: u32 = 8;
const SIZE: (u32, u32) = (760, 440);

pub struct Figure {
    pub axes: [String; 2],
    pub series: Vec<Series>,
}

#[derive(Default)]
pub struct Series {
    pub name: String,
    pub curve: Vec<(f64, f64)>,
    /// Each x, y and half the height of its error bar.
    pub marks: Vec<[f64; 3]>,
}

/// A deterministic run has no error bar.
fn bounded(&[x, y, bar]: &[f64; 3]) -> [f64; 3] {
    [x, y, if bar.is_finite() { bar } else { 0.0 }]
}

fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let (low, high) = (low.clamp(-1e150, 1e150), high.clamp(-1e150, 1e150));
    let size = low.abs().max(high.abs());
    let room = if high - low > 1e-9 * size + 1e-150 {
        0.04 * (high - low)
    } else {
        0.1 * size + f64::from(size < 1e-100)
    };
    low - room..high + room
}

pub fn tick(value: f64, axis: &Range<f64>) -> String {
    // Ticks are round numbers but for rounding, and so is the one at zero.
    let value = if value.abs() < 1e-9 * (axis.end - axis.start) { 0.0 } else { value };
    let round: f64 = format!("{value:.10e}").parse().unwrap_or(value);
    if round == 0.0 || (1e-4..1e6).contains(&round.abs()) {
        format!("{}", round + 0.0)
    } else {
        format!("{round:e}")
    }
}

/// About the most characters in a tick of this axis, which has some ten of them.
fn longest_tick(axis: &Range<f64>) -> usize {
    let spacing = 10_f64.powf(((axis.end - axis.start) / 10.0).log10().floor());
    let tick_near = |value: f64| tick((value / spacing).round() * spacing, axis).len();
    [axis.start, axis.end, axis.end - spacing].into_iter().map(tick_near).max().unwrap_or(0)
}

/// The pixels for a label of so many characters, and for the line or the title beside it.
fn margin(characters: usize, least: u32) -> u32 {
    (28 + 8 * characters.min(30) as u32).max(least)
}

pub type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// Draws the plane if there is one, and otherwise the figure.
pub fn svg(title: &str, figure: &Figure, plane: Option<&Plane>) -> std::io::Result<Vec<u8>> {
    let mut svg = String::new();
    let title: String = title.chars().filter(|c| !c.is_control()).collect();
    let area =
        SVGBackend::with_string(&mut svg, (SIZE.0 * FINE, SIZE.1 * FINE)).into_drawing_area();
    let drawn = area.fill(&WHITE).and_then(|()| {
        plane.map_or_else(|| draw(&title, figure, &area), |plane| plane.draw(&title, &area))
    });
    drawn.and_then(|()| area.present()).map_err(std::io::Error::other)?;
    drop(area);
    let size = |scale: u32| format!("width=\"{}\" height=\"{}\"", SIZE.0 * scale, SIZE.1 * scale);
    Ok(svg.replacen(&size(FINE), &size(1), 1).into_bytes())
}

fn draw(
    title: &str,
    figure: &Figure,
    area: &DrawingArea<SVGBackend<'_>, plotters::coord::Shift>,
) -> Drawn {
    let corners = || {
        figure.series.iter().flat_map(|series| {
            series.curve.iter().copied().chain(
                series
                    .marks
                    .iter()
                    .map(bounded)
                    .flat_map(|[x, y, bar]| [(x, y - bar), (x, y + bar)]),
            )
        })
    };
    let (across, up) =
        (span(corners().map(|corner| corner.0)), span(corners().map(|corner| corner.1)));
    let longest_name = figure.series.iter().map(|series| series.name.chars().count()).max();
    let legend_width = margin(longest_name.unwrap_or(0), 120);
    let (plot, legend) = area.split_horizontally((SIZE.0 - legend_width) * FINE);
    let mut chart = ChartBuilder::on(&plot)
        .caption(title, ("sans-serif", 22 * FINE))
        .margin(12 * FINE)
        .x_label_area_size(44 * FINE)
        .y_label_area_size(margin(longest_tick(&up), 76) * FINE)
        .build_cartesian_2d(across.clone(), up.clone())?;
    chart
        .configure_mesh()
        .x_desc(&figure.axes[0])
        .y_desc(&figure.axes[1])
        .x_label_formatter(&|&x| tick(x, &across))
        .y_label_formatter(&|&y| tick(y, &up))
        .label_style(("sans-serif", 15 * FINE))
        .max_light_lines(0)
        .bold_line_style(RGBColor(228, 228, 228).stroke_width(FINE))
        .axis_style(BLACK.stroke_width(FINE))
        .set_all_tick_mark_size(5 * FINE)
        .draw()?;
    let listed = figure.series.len().div_ceil(MAX_LEGEND).max(1);
    for (number, (series, colour)) in figure.series.iter().zip(COLOURS.iter().cycle()).enumerate() {
        let thinned = series
            .curve
            .iter()
            .step_by(series.curve.len().div_ceil(MAX_VERTICES).max(1))
            .chain(series.curve.last());
        chart.draw_series(LineSeries::new(thinned.copied(), colour.stroke_width(2 * FINE)))?;
        chart.draw_series(series.marks.iter().map(|mark| {
            let [x, y, bar] = bounded(mark);
            ErrorBar::new_vertical(
                x,
                y - bar,
                y,
                y + bar,
                colour.filled().stroke_width(FINE),
                9 * FINE,
            )
        }))?;
        if number % listed == 0 {
            let at = |x: i32, y: i32| {
                (x * FINE as i32, (60 + 24 * (number / listed) as i32 + y) * FINE as i32)
            };
            legend.draw(&PathElement::new([at(0, 0), at(18, 0)], colour.stroke_width(3 * FINE)))?;
            legend.draw(&Text::new(series.name.clone(), at(24, -6), ("sans-serif", 15 * FINE)))?;
        }
    }
    Ok(())
}
