//! The busiest users of a live stream, reported while it runs.

use std::{cell::RefCell, collections::HashMap, time::Duration};

use futures::{StreamExt, stream};
use sketchpipe::{KeyHasher, Result, prelude::*};

/// A few users make much of the traffic, and a million others the rest.
fn user_of(event: u64) -> String {
    let uniform = KeyHasher::default().hash(event) as f64 / u64::MAX as f64;
    format!("user-{}", 1e6f64.powf(uniform) as u64)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let burst = async |number: u64| {
        tokio::time::sleep(Duration::from_millis(10)).await;
        stream::iter((5000 * number..5000 * (number + 1)).map(user_of))
    };
    let exact = RefCell::new(HashMap::<String, u64>::new());
    let events = stream::iter(0..100)
        .then(burst)
        .flatten()
        .inspect(|user| *exact.borrow_mut().entry(user.clone()).or_default() += 1);

    let mut reports = events.sketch(TopK::new(3)?).every(Duration::from_millis(400));
    while let Some(report) = reports.try_next().await? {
        println!(
            "After {} events{}",
            report.items,
            if report.is_final { ", the last" } else { "" }
        );
        for item in &report.summary.items {
            println!(
                "  {:8} {}, exactly {}",
                item.text(),
                item.count,
                exact.borrow()[&*item.text()]
            );
        }
    }
    Ok(())
}
