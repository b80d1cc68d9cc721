//! `sketchpipe dedup`.

mod args;
mod local;
mod shared;
mod summary;

use anyhow::Result;
pub(super) use args::Args;

use crate::{args::time_parser, key_rules, pipeline::Wanted};

pub(super) fn run(args: &Args) -> Result<()> {
    let labels = key_rules::labels(&args.keys, 0);
    let wanted = Wanted {
        key: args.keys.key.clone(),
        time: args.time.clone(),
        url: key_rules::url_rules(&labels),
        times: time_parser(args.time_format.as_deref())?,
        ..Wanted::default()
    };
    match (&args.redis, &args.name) {
        (Some(url), Some(name)) => shared::run(args, url, name, &labels, wanted),
        _ => local::run(args, labels, wanted),
    }
}
