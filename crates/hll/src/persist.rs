//! A distinct counter in the file format.

use std::io;

use sketchpipe_core::{
    Error, KeyHasher, Result,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

use crate::{
    DistinctCounter, Registers,
    counter::{PRECISIONS, State},
    likelihood::histogram,
    redis,
    tokens::hash_of,
};

impl<R: Registers> Persist for DistinctCounter<R> {
    fn header(&self) -> Header {
        let parameters = Parameters::new().with("precision", u64::from(self.precision));
        let parameters = match &self.state {
            State::Sparse(tokens) => parameters.with("tokens", tokens.len() as u64),
            State::Dense(_) => parameters,
        };
        Header::new(R::KIND, Some(self.hasher), parameters)
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        match &self.state {
            State::Sparse(tokens) => output.table(&tokens.sorted()),
            State::Dense(registers) if R::HISTORY == 0 => output.table(&pack(registers)),
            State::Dense(registers) => output.table(registers),
        }
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(R::KIND)?;
        let allowed = u64::from(*PRECISIONS.start())..=u64::from(*PRECISIONS.end());
        let precision = header.parameters.integer_in("precision", allowed)? as u8;
        let sparse = header.parameters.get("tokens").is_some();
        let hasher = match header.hasher {
            Some(KeyHasher::REDIS)
                if R::HISTORY == 0 && precision == redis::PRECISION && !sparse =>
            {
                KeyHasher::REDIS
            }
            _ => header.expect_xxh3()?,
        };
        let mut counter = Self::empty(hasher, precision);
        if sparse {
            let len = header.parameters.integer_in("tokens", 0..=counter.token_limit() as u64)?;
            let tokens = input.table::<u32>(len)?;
            ensure(tokens.is_sorted_by(|a, b| a < b), "the tokens are out of order")?;
            for token in tokens {
                counter.add(hash_of(token).ok_or_else(|| Error::damaged("a token is impossible"))?);
            }
        } else if R::HISTORY == 0 {
            counter.set_registers(unpack(&input.table(3 << (precision - 2))?))?;
        } else {
            counter.set_registers(input.table(1 << precision)?)?;
        }
        Ok(counter)
    }
}

impl<R: Registers> DistinctCounter<R> {
    pub(crate) fn set_registers(&mut self, registers: Vec<u8>) -> Result<()> {
        let mut values = (0..=u8::MAX).zip(histogram(&registers));
        let possible =
            values.all(|(value, count)| count == 0 || R::is_possible(value, self.precision));
        ensure(possible, "a register holds an impossible value")?;
        self.state = State::Dense(registers.into());
        Ok(())
    }
}

/// Four registers of six bits to three bytes, from the lowest bit up.
pub(crate) fn pack(registers: &[u8]) -> Vec<u8> {
    let three = |&[a, b, c, d]: &[u8; 4]| [a | (b << 6), (b >> 2) | (c << 4), (c >> 4) | (d << 2)];
    registers.as_chunks().0.iter().flat_map(three).collect()
}

pub(crate) fn unpack(bytes: &[u8]) -> Vec<u8> {
    let four = |&[a, b, c]: &[u8; 3]| {
        [a, (a >> 6) | (b << 2), (b >> 4) | (c << 4), c >> 2].map(|r| r & 63)
    };
    bytes.as_chunks().0.iter().flat_map(four).collect()
}
