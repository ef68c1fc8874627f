//! A field on a plane as a colour map, with its cuts and the points that were asked for, as SVG.

use plotters::prelude::*;

use crate::plot::{Drawn, FINE, tick};

/// The most tiles along each side. More would make the file large and show nothing new.
const TILES: usize = 160;
/// The colours of the scale. Tiles of one colour in a row are drawn as one.
const LEVELS: usize = 64;

pub struct Plane {
    /// What follows the title.
    pub caption: String,
    pub axes: [Vec<f64>; 2],
    /// With the first axis fastest.
    pub u: Vec<f64>,
    pub cuts: [Vec<f64>; 2],
    pub marks: Vec<(f64, f64)>,
}

impl Plane {
    /// By bilinear interpolation.
    fn at(&self, place: [f64; 2]) -> f64 {
        let [(i, s), (j, r)] = [0, 1].map(|axis| {
            let x = &self.axes[axis];
            let cell = x[1..x.len() - 1].partition_point(|&node| node < place[axis]);
            (cell, (place[axis] - x[cell]) / (x[cell + 1] - x[cell]))
        });
        let row = |j: usize| {
            (1.0 - s) * self.u[j * self.axes[0].len() + i]
                + s * self.u[j * self.axes[0].len() + i + 1]
        };
        (1.0 - r) * row(j) + r * row(j + 1)
    }

    pub fn draw(
        &self,
        title: &str,
        area: &DrawingArea<SVGBackend<'_>, plotters::coord::Shift>,
    ) -> Drawn {
        let [across, up] = self.axes.each_ref().map(|x| x[0]..x[x.len() - 1]);
        let (low, high) =
            self.u.iter().fold((f64::MAX, f64::MIN), |(low, high), &u| (low.min(u), high.max(u)));
        let scale = low..high.max(low + 1e-9 * low.abs() + 1e-150);
        let colour =
            |level: usize| ViridisRGB::get_color((level as f64 + 0.5) / LEVELS as f64).filled();
        let (map, bar) = area.split_horizontally(620 * FINE);
        let mut chart = ChartBuilder::on(&map)
            .caption(format!("{title}, {}", self.caption), ("sans-serif", 22 * FINE))
            .margin(12 * FINE)
            .x_label_area_size(44 * FINE)
            .y_label_area_size(76 * FINE)
            .build_cartesian_2d(across.clone(), up.clone())?;
        let edge = |axis: &std::ops::Range<f64>, tile: f64| {
            axis.start + (axis.end - axis.start) * (tile / TILES as f64).min(1.0)
        };
        for row in (0..TILES).map(|row| row as f64) {
            let level = |tile: usize| {
                let u = self.at([edge(&across, tile as f64 + 0.5), edge(&up, row + 0.5)]);
                (((u - low) / (scale.end - low) * LEVELS as f64) as usize).min(LEVELS - 1)
            };
            let (levels, mut first): (Vec<usize>, f64) = ((0..TILES).map(level).collect(), 0.0);
            chart.draw_series(levels.chunk_by(|a, b| a == b).map(|run| {
                let start = first;
                first += run.len() as f64;
                // Each overlaps the next, so that no seam shows.
                let corners = [
                    (edge(&across, start), edge(&up, row)),
                    (edge(&across, first + 0.5), edge(&up, row + 1.5)),
                ];
                Rectangle::new(corners, colour(run[0]))
            }))?;
        }
        let line =
            |ends: [(f64, f64); 2]| PathElement::new(ends, WHITE.mix(0.85).stroke_width(FINE));
        chart.draw_series(self.cuts[0].iter().map(|&x| line([(x, up.start), (x, up.end)])))?;
        chart.draw_series(
            self.cuts[1].iter().map(|&y| line([(across.start, y), (across.end, y)])),
        )?;
        for (radius, ink) in [(5, BLACK), (3, WHITE)] {
            chart.draw_series(
                self.marks.iter().map(|&mark| Circle::new(mark, radius * FINE, ink.filled())),
            )?;
        }
        chart
            .configure_mesh()
            .disable_mesh()
            .x_desc("x1")
            .y_desc("x2")
            .x_label_formatter(&|&x| tick(x, &across))
            .y_label_formatter(&|&y| tick(y, &up))
            .label_style(("sans-serif", 15 * FINE))
            .axis_style(BLACK.stroke_width(FINE))
            .set_all_tick_mark_size(5 * FINE)
            .draw()?;

        let mut legend = ChartBuilder::on(&bar)
            .caption("u", ("sans-serif", 22 * FINE))
            .margin(12 * FINE)
            .margin_bottom(56 * FINE)
            .right_y_label_area_size(92 * FINE)
            .build_cartesian_2d(0.0..1.0, scale.clone())?;
        let height = |level: f64| low + (scale.end - low) * (level / LEVELS as f64).min(1.0);
        legend.draw_series((0..LEVELS).map(|level| {
            Rectangle::new(
                [(0.0, height(level as f64)), (1.0, height(level as f64 + 1.5))],
                colour(level),
            )
        }))?;
        legend
            .configure_mesh()
            .disable_mesh()
            .y_label_formatter(&|&u| tick(u, &scale))
            .label_style(("sans-serif", 15 * FINE))
            .axis_style(BLACK.stroke_width(FINE))
            .set_all_tick_mark_size(5 * FINE)
            .draw()
    }
}
