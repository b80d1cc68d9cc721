//! Groups in the file format.

use std::io;

use sketchpipe_core::{
    Result, Sketch,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

use super::Groups;

const KIND: &str = "groups";

impl<S: Sketch> Persist for Groups<S> {
    fn header(&self) -> Header {
        Header::new(KIND, None, Parameters::new().with("groups", self.len() as u64))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        let order: Vec<usize> = self.table.order().collect();
        let members = || order.iter().map(|&number| self.table.member(number));
        output.section(&self.template)?;
        output.strings(order.iter().map(|&number| self.table.key(number)))?;
        output.table_from(members().map(|member| member.items))?;
        members().try_for_each(|member| output.section(&member.sketch))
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
