//! Groups in the file format.

use std::io;

use sketchpipe_core::{
    Error, Result, Sketch,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

use super::Groups;

const KIND: &str = "groups";

/// Groups that lie in several partitions, to be saved as one [`Groups`].
#[derive(Debug)]
pub struct InOrder<'a, S> {
    /// There is at least one.
    pub partitions: Vec<&'a Groups<S>>,
    /// Each group's partition and number, in the order of their keys.
    pub order: Vec<(u32, u32)>,
}

fn header(groups: usize) -> Header {
    Header::new(KIND, None, Parameters::new().with("groups", groups as u64))
}

impl<S: Sketch> Persist for InOrder<'_, S> {
    fn header(&self) -> Header {
        header(self.order.len())
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        let entries = || {
            self.order
                .iter()
                .map(|&(part, number)| self.partitions[part as usize].entry(number as usize))
        };
        output.section(&self.partitions[0].template)?;
        output.strings(entries().map(|(key, ..)| key))?;
        output.table_from(entries().map(|(_, items, _)| items))?;
        entries().try_for_each(|(.., sketch)| output.section(sketch))
    }

    fn read_body(_: &Header, _: &mut Reader<'_>) -> Result<Self> {
        Err(Error::unsupported(KIND, "be read as borrowed partitions"))
    }
}

impl<S: Sketch> Persist for Groups<S> {
    fn header(&self) -> Header {
        header(self.len())
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        let order = self.table.order().map(|number| (0, number as u32)).collect();
        InOrder { partitions: vec![self], order }.write_body(output)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let count = header.parameters.integer("groups")?;
        let mut groups = Self::new(input.section()?);
        let keys = input.strings(count)?;
        ensure(keys.is_sorted_by(|a, b| a < b), "the groups are out of order")?;
        for (key, items) in keys.into_iter().zip(input.table(count)?) {
            groups.table.reserve_sorted(1, key.len(), usize::MAX)?;
            groups.table.push(&key, items, input.section()?);
        }
        Ok(groups)
    }
}
