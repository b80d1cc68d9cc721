//! Implementations that are the same for every sketch, but that the orphan rule keeps from being
//! written once as blanket ones.

use serde::{Deserialize, Deserializer, Serializer, de::Error as _};

use crate::Sketch;

/// Writes a sketch to serde as the bytes of the file format.
pub fn serialize_sketch<S: Serializer>(sketch: &impl Sketch, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_bytes(&sketch.serialize())
}

/// Reads what [`serialize_sketch`] wrote.
pub fn deserialize_sketch<'de, T: Sketch, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
    T::deserialize(&serde_bytes::ByteBuf::deserialize(from)?).map_err(D::Error::custom)
}

/// Implements serde's traits for a sketch.
///
/// serde's methods have the names of `Sketch`'s. The inherent twins win over both, so that a call
/// is not ambiguous in a file that imports both.
#[doc(hidden)]
#[macro_export]
macro_rules! impl_serde {
    ($type:ty $(where $($param:ident: $bound:path),+)?) => {
        impl<$($($param: $bound),+)?> $type {
            /// The sketch in the file format, as `Sketch::serialize` gives it.
            pub fn serialize(&self) -> Vec<u8> {
                $crate::Sketch::serialize(self)
            }

            /// Reads and checks what `serialize` wrote, as `Sketch::deserialize` does.
            pub fn deserialize(bytes: &[u8]) -> $crate::Result<Self> {
                $crate::Sketch::deserialize(bytes)
            }
        }

        impl<$($($param: $bound),+)?> $crate::internal::serde::Serialize for $type {
            fn serialize<To: $crate::internal::serde::Serializer>(
                &self,
                to: To,
            ) -> ::std::result::Result<To::Ok, To::Error> {
                $crate::internal::serialize_sketch(self, to)
            }
        }

        impl<'de, $($($param: $bound),+)?> $crate::internal::serde::Deserialize<'de> for $type {
            fn deserialize<Source: $crate::internal::serde::Deserializer<'de>>(
                from: Source,
            ) -> ::std::result::Result<Self, Source::Error> {
                $crate::internal::deserialize_sketch(from)
            }
        }
    };
}

/// Implements `Extend` for a sketch whose updates cannot fail.
#[doc(hidden)]
#[macro_export]
macro_rules! impl_extend {
    ($type:ty $(where $param:ident: $bound:path)?) => {
        impl<Item, $($param: $bound)?> Extend<Item> for $type
        where
            Self: $crate::Accepts<Item>,
        {
            fn extend<I: IntoIterator<Item = Item>>(&mut self, items: I) {
                let outcome = $crate::Sketch::update_many(self, items);
                debug_assert!(outcome.is_ok(), "this sketch refuses no item");
            }
        }
    };
}

/// Implements `query` and `summary` for a filter that has a `target_rate` method.
#[doc(hidden)]
#[macro_export]
macro_rules! impl_filter_answers {
    ($type:ty) => {
        impl<K: $crate::Key> $crate::Answers<K> for $type {
            type Answer = bool;

            #[inline(always)]
            fn answer(&self, key: &K) -> bool {
                $crate::Membership::contains(self, key)
            }
        }

        impl $crate::Summarize for $type {
            type Summary = $crate::FilterSummary;

            fn summary(&self) -> $crate::FilterSummary {
                use $crate::Membership as _;
                let (len, rate) = (self.estimated_len(), self.false_positive_rate());
                $crate::FilterSummary::new(len, rate, self.target_rate())
            }
        }
    };
}

/// Implements all that filters of a fixed size have in common, for one that has a `with_seed`
/// constructor and the fields `target` and `hasher`.
#[doc(hidden)]
#[macro_export]
macro_rules! impl_fixed_filter {
    ($type:ty) => {
        impl $type {
            /// An empty filter that holds `capacity` keys at this false-positive rate.
            ///
            /// # Errors
            /// If the capacity is 0, the rate is not between 0 and 1, or the table does not fit in
            /// memory.
            pub fn new(capacity: u64, rate: f64) -> $crate::Result<Self> {
                Self::with_seed(capacity, rate, $crate::DEFAULT_SEED)
            }

            /// The number of keys that the filter was built for.
            pub fn capacity(&self) -> u64 {
                self.target.capacity
            }

            /// The false-positive rate that the filter was built for.
            pub fn target_rate(&self) -> f64 {
                self.target.rate
            }

            /// How the filter hashes keys.
            pub fn hasher(&self) -> $crate::KeyHasher {
                self.hasher
            }
        }

        $crate::impl_filter_answers!($type);
        $crate::impl_serde!($type);
    };
}
