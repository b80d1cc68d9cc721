//! A filter that forgets, in the file format.

use std::{io, time::Duration};

use sketchpipe_core::{
    Result, Sketch,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

use super::Expiring;
use crate::time::{NEVER, stored_time};

const KIND: &str = "expiring";
const STRETCHED: &str = "stretched";

impl<F: Sketch> Persist for Expiring<F> {
    fn header(&self) -> Header {
        let mut parameters = Parameters::new()
            .with("lifetime_ms", self.lifetime as u64)
            .with("target_rate", self.rate)
            .with("generations", self.generations.filters.len() as u64);
        if let stretched @ 1.. = self.generations.stretched.len() as u64 {
            parameters = parameters.with(STRETCHED, stretched);
        }
        Header::new(KIND, None, self.timeline.describe(parameters))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.section(&self.template)?;
        output.table(&self.timeline.words())?;
        output.table_from(self.generations.filters.keys().map(|&start| start as u64))?;
        self.generations().try_for_each(|filter| output.section(filter))?;
        self.timeline.write_list(output)?;
        let stretched = self.generations.stretched.iter();
        output.table_from(stretched.flat_map(|(&start, &first)| [start as u64, first as u64]))
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let parameters = &header.parameters;
        let lifetime = Duration::from_millis(parameters.integer("lifetime_ms")?);
        let mut filter =
            Self::new(lifetime, parameters.float("target_rate")?, |_| input.section())?;
        let (clock, generations) = (input.table(2)?, &mut filter.generations);
        for start in input.table(parameters.integer("generations")?)? {
            let start = stored_time(start)?;
            let in_order = generations.filters.keys().next_back().copied().unwrap_or(NEVER) < start;
            ensure(in_order && start % generations.span == 0, "a generation is out of place")?;
            generations.filters.insert(start, input.section()?);
        }
        filter.timeline.read(&clock, parameters, input)?;
        if parameters.get(STRETCHED).is_some() {
            let count = parameters.integer_in(STRETCHED, 0..=u32::MAX.into())?;
            for &[start, first] in input.table(2 * count)?.as_chunks().0 {
                let (start, first) = (stored_time(start)?, stored_time(first)?);
                let fits =
                    generations.filters.contains_key(&start) && (NEVER + 1..start).contains(&first);
                ensure(fits, "a stretched generation is out of place")?;
                generations.stretched.insert(start, first);
            }
        }
        Ok(filter)
    }
}
