//! Several sketches fed in one pass: a tuple of sketches is a sketch of tuples.

use std::io;

use crate::{
    Accepts, Answers, Result, Sketch, Summarize,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

const KIND: &str = "tuple";

macro_rules! tuple_sketch {
    ($members:literal: $($sketch:ident $item:ident $index:tt),+) => {
        impl<$($sketch: Sketch),+> Sketch for ($($sketch,)+) {
            /// Works on a copy, so that a member's refusal leaves all of them as they were.
            fn merge(&mut self, other: &Self) -> Result<()> {
                let mut merged = self.clone();
                $(merged.$index.merge(&other.$index)?;)+
                *self = merged;
                Ok(())
            }

            fn clear(&mut self) {
                $(self.$index.clear();)+
            }

            fn empty_like(&self) -> Result<Self> {
                Ok(($(self.$index.empty_like()?,)+))
            }

            fn memory_bytes(&self) -> usize {
                0 $(+ self.$index.memory_bytes())+
            }

            fn content_bytes(&self) -> usize {
                0 $(+ self.$index.content_bytes())+
            }
        }

        /// Each member gets its part of the item, from left to right. Unlike other sketches, a
        /// tuple is not unchanged after a refusal: the members before the one that refused keep
        /// their parts. Put a member that can fill up first.
        impl<$($item, $sketch: Accepts<$item>),+> Accepts<($($item,)+)> for ($($sketch,)+) {
            #[inline]
            fn accept(&mut self, item: &($($item,)+)) -> Result<()> {
                $(self.$index.accept(&item.$index)?;)+
                Ok(())
            }
        }

        impl<$($item, $sketch: Answers<$item>),+> Answers<($($item,)+)> for ($($sketch,)+) {
            type Answer = ($($sketch::Answer,)+);

            fn answer(&self, question: &($($item,)+)) -> Self::Answer {
                ($(self.$index.answer(&question.$index),)+)
            }
        }

        impl<$($sketch: Summarize),+> Summarize for ($($sketch,)+) {
            type Summary = ($($sketch::Summary,)+);

            fn summary(&self) -> Self::Summary {
                ($(self.$index.summary(),)+)
            }
        }

        impl<$($sketch: Persist),+> Persist for ($($sketch,)+) {
            fn header(&self) -> Header {
                Header::new(KIND, None, Parameters::new().with("members", $members))
            }

            fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
                $(output.section(&self.$index)?;)+
                Ok(())
            }

            fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
                header.expect_kind(KIND)?;
                let members = header.parameters.integer("members")?;
                if members != $members {
                    let expected = format_args!("a tuple of {}", $members);
                    return Err(crate::Error::wrong_kind(expected, format_args!("tuple of {members}")));
                }
                ensure(header.hasher.is_none(), "a tuple has no hash of its own")?;
                Ok(($(input.section::<$sketch>()?,)+))
            }
        }
    };
}

tuple_sketch!(2u64: A Ta 0, B Tb 1);
tuple_sketch!(3u64: A Ta 0, B Tb 1, C Tc 2);
tuple_sketch!(4u64: A Ta 0, B Tb 1, C Tc 2, D Td 3);
