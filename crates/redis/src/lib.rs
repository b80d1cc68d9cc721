//! One Bloom filter shared by many processes, on plain Redis or Redis Cluster: see [`RedisBloom`].

#![forbid(unsafe_code)]

mod connection;
mod error;
mod filter;
mod options;
mod setup;

pub use error::{Error, Unanswered};
pub use filter::RedisBloom;
pub use options::Options;
