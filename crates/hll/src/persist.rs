//! A distinct counter in the file format.

use std::io;

use sketchpipe_core::{
    KeyHasher, Result,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

use crate::{
    body::Body,
    counter::{DistinctCounter, PRECISIONS},
    estimate::{likelihood::histogram, pfcount},
    registers::Registers,
    state::State,
    tokens::hash_of,
};

impl<R: Registers> Persist for DistinctCounter<R> {
    fn header(&self) -> Header {
        Header::new(
            R::KIND,
            Some(self.hasher),
            Body::describe(&self.state, self.saved_parameters()),
        )
    }

    fn compact_header(&self) -> Option<Header> {
        Some(Header::new(R::COMPACT_KIND, Some(self.hasher), self.saved_parameters()))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        Self::BODY.write(&self.state, output)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        Self::BODY.expect_kind(header)?;
        let allowed = u64::from(*PRECISIONS.start())..=u64::from(*PRECISIONS.end());
        let precision = header.parameters.integer_in("precision", allowed)? as u8;
        let hasher = match header.hasher {
            Some(KeyHasher::REDIS) if R::HISTORY == 0 && precision == pfcount::PRECISION => {
                KeyHasher::REDIS
            }
            _ => header.expect_xxh3()?,
        };
        let mut counter = Self::empty(hasher, precision);
        let limit = counter.token_limit();
        let sparse = |tokens: &[u32]| {
            ensure(hasher != KeyHasher::REDIS, "a counter with Redis's hash has no tokens")?;
            State::of_tokens(tokens, limit, |token| hash_of(token).is_some())
        };
        let state = Self::BODY.read(header, input, precision, limit, sparse)?;
        counter.set_state(state).map(|()| counter)
    }
}

impl<R: Registers> DistinctCounter<R> {
    const BODY: Body =
        Body { kind: R::KIND, compact_kind: R::COMPACT_KIND, is_packed: R::HISTORY == 0 };

    fn saved_parameters(&self) -> Parameters {
        Parameters::new().with("precision", u64::from(self.precision))
    }

    /// Takes a state that was read, unless a register is impossible.
    pub(crate) fn set_state(&mut self, state: State) -> Result<()> {
        if let State::Dense(registers) = &state {
            let mut values = (0..=u8::MAX).zip(histogram(registers));
            let possible =
                values.all(|(value, count)| count == 0 || R::is_possible(value, self.precision));
            ensure(possible, "a register holds an impossible value")?;
        }
        self.state = state;
        Ok(())
    }
}
