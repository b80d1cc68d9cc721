//! Windows in the file format.

use std::{io, time::Duration};

use sketchpipe_core::{
    Result, Sketch,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

use super::{Pane, Windows};
use crate::{
    time::{NEVER, stored_time},
    watermark::Watermark,
};

const KIND: &str = "windows";

impl<S: Sketch> Persist for Windows<S> {
    fn header(&self) -> Header {
        let mut parameters = Parameters::new()
            .with("window_ms", self.grid.size as u64)
            .with("slide_ms", self.grid.slide as u64)
            .with("panes", self.panes.len() as u64)
            .with("late", self.late);
        if let Some(lateness) = self.lateness {
            parameters = parameters.with("lateness_ms", lateness as u64);
        }
        Header::new(KIND, None, parameters)
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.section(&self.template)?;
        output.table_from(self.watermark.words().into_iter().chain([self.open_from as u64]))?;
        output
            .table_from(self.panes.iter().flat_map(|(&start, pane)| [start as u64, pane.items]))?;
        self.panes.values().try_for_each(|pane| output.section(&pane.sketch))
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let parameters = &header.parameters;
        let span = |name| parameters.integer(name).map(Duration::from_millis);
        let mut windows = Self::sliding(input.section()?, span("window_ms")?, span("slide_ms")?)?;
        if parameters.get("lateness_ms").is_some() {
            windows = windows.with_lateness(span("lateness_ms")?)?;
        }
        windows.late = parameters.integer("late")?;
        let clock = input.table(3)?;
        (windows.watermark, windows.open_from) =
            (Watermark::read(clock[0], clock[1])?, stored_time(clock[2])?);
        let aligned = windows.open_from == NEVER || windows.open_from % windows.grid.slide == 0;
        ensure(aligned, "the first open window is off the grid")?;
        let mut earliest = windows.open_from.max(NEVER + 1);
        let count = parameters.integer_in("panes", 0..=u32::MAX.into())?;
        for &[start, items] in input.table(2 * count)?.as_chunks().0 {
            let start = stored_time(start)?;
            ensure(start >= earliest && start % windows.grid.pane == 0, "a pane is out of place")?;
            earliest = start + 1;
            windows.put(start, Pane { items, sketch: input.section()? });
        }
        Ok(windows)
    }
}
