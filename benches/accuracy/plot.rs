//! Measured points over the lines of their theory, on logarithmic axes.

use plotters::prelude::*;

pub(crate) struct Series {
    pub(crate) name: String,
    pub(crate) points: Vec<(f64, f64)>,
    pub(crate) is_theory: bool,
}

const COLORS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
];

/// Writes `docs/img/{name}.svg`, and returns the Markdown that shows it.
pub(crate) fn plot(name: &str, title: &str, [x_name, y_name]: [&str; 2], all: &[Series]) -> String {
    let path = format!("docs/img/{name}.svg");
    let range = |of: fn(&(f64, f64)) -> f64| {
        let values =
            || all.iter().flat_map(|series| &series.points).map(of).filter(|&value| value > 0.0);
        (values().fold(f64::MAX, f64::min) / 1.5..values().fold(0.0, f64::max) * 1.5).log_scale()
    };
    let area = SVGBackend::new(&path, (760, 420)).into_drawing_area();
    area.fill(&WHITE).unwrap();
    let mut builder = ChartBuilder::on(&area);
    builder
        .caption(title, ("sans-serif", 22))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(64);
    let mut chart =
        builder.build_cartesian_2d(range(|point| point.0), range(|point| point.1)).unwrap();
    let label = |value: &f64| format!("{value:.0e}");
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0).label_style(("sans-serif", 16)).x_desc(x_name).y_desc(y_name);
    mesh.x_label_formatter(&label).y_label_formatter(&label).draw().unwrap();
    let theories = all.iter().filter(|series| series.is_theory).zip(COLORS);
    for (series, color) in theories.chain(all.iter().filter(|series| !series.is_theory).zip(COLORS))
    {
        let points = series.points.iter().copied().filter(|point| point.1 > 0.0);
        if series.is_theory {
            let line = chart.draw_series(LineSeries::new(points, color)).unwrap();
            line.label(&series.name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], color));
        } else {
            let dots = chart
                .draw_series(points.map(|point| Circle::new(point, 3, color.filled())))
                .unwrap();
            dots.label(&series.name)
                .legend(move |(x, y)| Circle::new((x + 8, y), 3, color.filled()));
        }
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::LowerRight)
        .label_font(("sans-serif", 16))
        .background_style(WHITE)
        .border_style(BLACK)
        .draw()
        .unwrap();
    area.present().unwrap();
    format!("\n![{title}](img/{name}.svg)\n")
}
