//! The body that every kind of counter has in a file: its state, in one of four layouts.

use std::io;

use sketchpipe_core::{
    Result,
    format::{Header, Parameters, Reader, Writer},
};

use crate::{
    compact,
    packing::{pack, unpack},
    state::State,
};

const TOKENS: &str = "tokens";

/// How one kind of counter is saved.
pub(crate) struct Body {
    pub(crate) kind: &'static str,
    pub(crate) compact_kind: &'static str,
    /// Whether a register takes six bits, and not a byte.
    pub(crate) is_packed: bool,
}

impl Body {
    /// Adds to the parameters of the plain form the number of tokens, if the state has tokens.
    pub(crate) fn describe(state: &State, parameters: Parameters) -> Parameters {
        match state {
            State::Sparse(tokens) => parameters.with(TOKENS, tokens.len() as u64),
            State::Dense(_) => parameters,
        }
    }

    pub(crate) fn expect_kind(&self, header: &Header) -> Result<()> {
        if header.kind == self.compact_kind { Ok(()) } else { header.expect_kind(self.kind) }
    }

    pub(crate) fn write(&self, state: &State, output: &mut Writer<'_>) -> io::Result<()> {
        match state {
            _ if output.is_compact() => output.code(&compact::encode(state)),
            State::Sparse(tokens) => output.table(&tokens.sorted()),
            State::Dense(registers) if self.is_packed => output.table(&pack(registers)),
            State::Dense(registers) => output.table(registers),
        }
    }

    /// `sparse` checks tokens, and makes a state of them. Registers are left for the caller to check.
    pub(crate) fn read(
        &self,
        header: &Header,
        input: &mut Reader<'_>,
        precision: u8,
        token_limit: usize,
        sparse: impl FnOnce(&[u32]) -> Result<State>,
    ) -> Result<State> {
        if header.kind == self.compact_kind {
            compact::decode(&input.code()?, precision, sparse)
        } else if header.parameters.get(TOKENS).is_some() {
            sparse(&input.table(header.parameters.integer_in(TOKENS, 0..=token_limit as u64)?)?)
        } else if self.is_packed {
            Ok(State::Dense(unpack(&input.table(3 << (precision - 2))?).into()))
        } else {
            Ok(State::Dense(input.table(1 << precision)?.into()))
        }
    }
}
