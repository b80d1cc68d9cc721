//! What the periodic adapter costs on an always-ready stream, how late its reports are, and whether
//! its memory stays flat.

#[path = "support/contest.rs"]
mod contest;

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use contest::{Sample, contender, hold, timed};
use futures::{StreamExt, stream};
use hdrhistogram::Histogram;
use sketchpipe::{Metronome, prelude::*};
use tokio::runtime::Runtime;

const ITEMS: u64 = 100_000_000;
const INTERVAL: Duration = Duration::from_millis(5);

fn counter() -> UltraLogLog {
    UltraLogLog::new(14).unwrap()
}

fn resident_kilobytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

fn overhead(runtime: &Runtime) {
    let items: Vec<u64> = (0..ITEMS / 10).collect();
    let sample = |(time, counter): (f64, UltraLogLog)| Sample {
        times: vec![time],
        error: format!("{:+.2}%", 100.0 * (counter.estimate().value / items.len() as f64 - 1.0)),
        size: format!("{} kB", counter.memory_bytes() / 1000),
    };
    let batched = || {
        let mut counter = counter();
        counter.update_batch(&items).unwrap();
        counter
    };
    let adapted = async || {
        let mut reports = stream::iter(&items).map(black_box).sketch(counter()).every(INTERVAL);
        while reports.try_next().await.unwrap().is_some() {}
        reports.into_sketch()
    };
    let contenders = vec![
        contender("`update_batch`", || sample(timed(items.len(), batched))),
        contender("`.sketch(..).every(5 ms)`", || {
            sample(timed(items.len(), || runtime.block_on(adapted())))
        }),
    ];
    hold("10M integers into an UltraLogLog", &["An item, ns", "Error", "Memory"], 15, contenders);
}

async fn lateness_and_memory() {
    let (mut lateness, mut resident) =
        (Histogram::<u64>::new_with_max(10_000_000, 3).unwrap(), Vec::new());
    // Started just before the adapter's own and ticked alike, this one knows when a report was due.
    let mut twin = Metronome::new(INTERVAL, Instant::now()).unwrap();
    let mut reports = stream::iter(0..ITEMS).map(black_box).sketch(counter()).every(INTERVAL);
    while let Some(report) = reports.try_next().await.unwrap() {
        if !report.is_final {
            let (now, due) = (Instant::now(), twin.deadline().unwrap());
            lateness.saturating_record(now.saturating_duration_since(due).as_micros() as u64);
            twin.tick(now.max(due));
        }
        if report.items >= resident.len() as u64 * ITEMS / 4 {
            resident.push(
                resident_kilobytes()
                    .map_or("unknown".into(), |kilobytes| format!("{kilobytes} kB")),
            );
        }
    }
    let [p50, p99] = [0.5, 0.99].map(|share| lateness.value_at_quantile(share));
    println!(
        "\nOver 100M items, {} reports were late by {p50} µs (p50) and {p99} µs (p99).",
        lateness.len()
    );
    println!(
        "Resident memory at the first report and after each quarter: {}.",
        resident.join(", ")
    );
}

fn main() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime.block_on(lateness_and_memory());
    overhead(&runtime);
}
