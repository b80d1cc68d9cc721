//! The chart of docs/performance.md.

use plotters::{
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use crate::Leads;

pub(crate) fn draw(path: &str, leads: &Leads) -> anyhow::Result<()> {
    let rows = leads.len() as f64;
    let area = SVGBackend::new(path, (860, 90 + 24 * leads.len() as u32)).into_drawing_area();
    area.fill(&WHITE)?;
    let widest = leads.iter().map(|lead| lead.1).fold(2.0, f64::max) * 1.1;
    let mut chart = ChartBuilder::on(&area)
        .caption("Times faster than the peer (the line is a tie)", ("sans-serif", 22))
        .margin(10)
        .margin_left(330)
        .x_label_area_size(25)
        .build_cartesian_2d(0.0..widest, 0.0..rows)?;
    chart
        .configure_mesh()
        .disable_y_mesh()
        .max_light_lines(0)
        .label_style(("sans-serif", 15))
        .draw()?;
    for ((name, lead), row) in leads.iter().rev().zip(0..) {
        let middle = f64::from(row) + 0.5;
        let text = |side| TextStyle::from(("sans-serif", 16)).pos(Pos::new(side, VPos::Center));
        chart.draw_series([Rectangle::new(
            [(0.0, middle - 0.35), (*lead, middle + 0.35)],
            RGBColor(70, 130, 180).filled(),
        )])?;
        let ((left, y), (right, _)) =
            (chart.backend_coord(&(0.0, middle)), chart.backend_coord(&(lead.max(1.0), middle)));
        area.draw_text(name, &text(HPos::Right), (left - 8, y))?;
        area.draw_text(&format!("{lead:.1}"), &text(HPos::Left), (right + 5, y))?;
    }
    chart.draw_series([PathElement::new([(1.0, 0.0), (1.0, rows)], BLACK)])?;
    Ok(area.present()?)
}
