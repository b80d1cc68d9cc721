//! DataSketches' HLL in our own file format.

use std::io;

use sketchpipe_core::{
    KeyHasher, Result,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

use super::{DataSketchesHll, PRECISIONS};
use crate::{body::Body, state::State, tokens::RANK_BITS};

const BODY: Body =
    Body { kind: "datasketches-hll", compact_kind: "compact-datasketches-hll", is_packed: true };

/// How many standard errors a count that was read may be from that of the registers.
const MOST_ERRORS: f64 = 10.0;

impl DataSketchesHll {
    fn parameters(&self) -> Parameters {
        let parameters = Parameters::new().with("precision", u64::from(self.precision));
        self.running_count
            .into_iter()
            .fold(parameters, |all, count| all.with("running_count", count))
    }

    pub(super) fn sparse(precision: u8, sorted_tokens: &[u32]) -> Result<State> {
        State::of_tokens(sorted_tokens, Self::token_limit(precision), |token| {
            token % (1 << RANK_BITS) != 0
        })
    }

    /// A counter of what was read, if that is possible.
    pub(super) fn checked(precision: u8, state: State, running_count: Option<f64>) -> Result<Self> {
        let counter = Self { precision, state, running_count: None };
        let State::Dense(registers) = &counter.state else {
            return ensure(running_count.is_none(), "tokens have no running count")
                .map(|()| counter);
        };
        ensure(
            registers.iter().all(|&rank| rank < 1 << RANK_BITS),
            "a register holds an impossible value",
        )?;
        let is_near = |count: f64| {
            (count / counter.estimate().value).ln().abs() <= MOST_ERRORS * counter.error()
        };
        ensure(running_count.is_none_or(is_near), "the count does not go with the registers")?;
        Ok(Self { running_count, ..counter })
    }
}

impl Persist for DataSketchesHll {
    fn header(&self) -> Header {
        Header::new(BODY.kind, Some(self.hasher()), Body::describe(&self.state, self.parameters()))
    }

    fn compact_header(&self) -> Option<Header> {
        Some(Header::new(BODY.compact_kind, Some(self.hasher()), self.parameters()))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        BODY.write(&self.state, output)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        BODY.expect_kind(header)?;
        let parameters = &header.parameters;
        ensure(
            header.hasher == Some(KeyHasher::DATASKETCHES_HLL),
            "this kind hashes with hll-murmur3",
        )?;
        let allowed = u64::from(*PRECISIONS.start())..=u64::from(*PRECISIONS.end());
        let precision = parameters.integer_in("precision", allowed)? as u8;
        let sparse = |tokens: &[u32]| Self::sparse(precision, tokens);
        let state = BODY.read(header, input, precision, Self::token_limit(precision), sparse)?;
        let running_count =
            parameters.get("running_count").map(|_| parameters.float("running_count"));
        Self::checked(precision, state, running_count.transpose()?)
    }
}
