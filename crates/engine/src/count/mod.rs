//! Counting records into a sketch, by group and by window if asked.

mod gather;
mod job;
mod outcome;
mod partitions;
mod query;
mod report;
mod store;

pub use self::{
    outcome::Outcome,
    query::Query,
    report::{Report, ReportSink},
};
