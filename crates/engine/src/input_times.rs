//! Several inputs as sources of time.
//!
//! Inputs are read one after the other, and may cover the same hours, as the logs of two servers do. So
//! the watermark waits at the earliest start of those that are still to come.

use sketchpipe_any::AnySketch;
use sketchpipe_stream::Timestamp;

const PRESENT: &str = "the present input";
const LATER: &str = "the later inputs";

/// The default is for one input, whose records need no source.
#[derive(Default)]
pub(crate) struct InputTimes {
    /// For each input: its start, and the earliest of its own and the later ones'. `None` is any time.
    starts: Vec<[Option<Timestamp>; 2]>,
    present: Option<usize>,
}

fn set_source(sketch: &mut AnySketch, name: &str, start: Option<Option<Timestamp>>) {
    match sketch {
        AnySketch::Windows(windows) => {
            windows.close_source(name);
            start.into_iter().for_each(|start| windows.open_source(name, start));
        }
        AnySketch::Expiring(filter) => {
            filter.close_source(name);
            start.into_iter().for_each(|start| filter.open_source(name, start));
        }
        _ => {}
    }
}

impl InputTimes {
    pub(crate) fn new(starts: Vec<Option<Timestamp>>) -> Self {
        let mut starts: Vec<_> = starts.into_iter().map(|start| [start; 2]).collect();
        for later in (1..starts.len()).rev() {
            starts[later - 1][1] = starts[later - 1][1].min(starts[later][1]);
        }
        Self { starts, present: None }
    }

    /// The source that the records of this input have, if they need one.
    pub(crate) fn enter(&mut self, input: usize, sketch: &mut AnySketch) -> Option<&'static str> {
        let [start, _] = *self.starts.get(input)?;
        if self.present.replace(input) != Some(input) {
            set_source(sketch, PRESENT, Some(start));
            set_source(sketch, LATER, self.starts.get(input + 1).map(|&[_, earliest]| earliest));
        }
        Some(PRESENT)
    }

    /// Ends the sources of this run, or of one that was killed.
    pub(crate) fn close(sketch: &mut AnySketch) {
        [LATER, PRESENT].into_iter().for_each(|name| set_source(sketch, name, None));
    }
}
