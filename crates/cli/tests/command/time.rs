//! The rules of time in the command: wild times, several files, merged shards, and long answers.

use std::io::Read;

use serde_json::Value;

use crate::Folder;

const START: i64 = 1_600_000_000;
const WINDOWS: &str = "top -k 2 --time 1 --window 1m --lateness 0s";

fn log(seconds: impl IntoIterator<Item = i64>) -> String {
    seconds.into_iter().map(|second| format!("{} key-{second}\n", START + 20 + second)).collect()
}

fn totals(windows: &[Value]) -> Vec<u64> {
    assert!(windows.iter().all(|window| window["late"] == 0));
    windows.iter().map(|window| window["total"].as_u64().unwrap()).collect()
}

#[test]
fn ten_wild_times_make_nothing_late_and_nothing_forgotten() {
    let (folder, wild) = (Folder::new(), 60_000_000..60_000_010);
    let input = log((0..100).chain(wild).chain(90..7200));
    assert_eq!(totals(&folder.reports(WINDOWS, &input)).iter().sum::<u64>(), 7220);
    assert_eq!(folder.run("dedup -k 2 --time 1 --forget-after 1m", &input).lines().count(), 7210);
}

#[test]
fn files_of_the_same_hours_or_in_any_order_make_nothing_late() {
    let folder = Folder::new();
    folder.write("early", log(0..7200));
    folder.write("same", log((0..1).map(|_| 7000).chain(0..7200)));
    folder.write("later", log(7200..14_400));
    folder.write("empty", "");
    for (files, records) in [
        ("early same", 14_401),
        ("later empty early", 14_400),
        ("later same early", 21_601),
        ("later -", 14_400),
    ] {
        let windows = folder.reports(&format!("{WINDOWS} {files}"), log(0..7200));
        assert_eq!(totals(&windows).iter().sum::<u64>(), records, "{files}");
        assert!(windows.is_sorted_by(|a, b| a["start"].as_str() < b["start"].as_str()));
    }
    let kept = folder.run("dedup -k 2 --time 1 --forget-after 1m early later same", "");
    assert_eq!(kept, log(0..14_400));
}

#[test]
fn files_that_follow_each_other_are_read_in_little_memory_and_resume() {
    let folder = Folder::new();
    (0..4)
        .for_each(|day| folder.write(&format!("day{day}"), log(36_000 * day..36_000 * (day + 1))));
    let call = format!("{WINDOWS} --max-memory 100kB --state s");
    assert_eq!(totals(&folder.reports(&format!("{call} day0 day1 day2"), "")), [60; 1800]);
    assert_eq!(totals(&folder.reports(&format!("{call} day3"), "")), [60; 601]);
}

#[test]
fn the_slower_of_two_merged_states_goes_on() {
    let folder = Folder::new();
    folder.run(&format!("{WINDOWS} --state slow"), log(0..420));
    folder.run(&format!("{WINDOWS} --state fast"), log(0..600));
    for order in ["slow fast", "fast slow"] {
        folder.run(&format!("merge -o both {order}"), "");
        let windows = folder.reports(&format!("{WINDOWS} --state both"), log(420..720));
        assert_eq!(totals(&windows), [60, 60, 60, 120, 60, 60], "{order}");
    }
}

#[test]
fn a_signal_ends_a_long_final_answer_with_the_state_saved() {
    for signal in ["TERM", "INT"] {
        let folder = Folder::new();
        let mut counting = folder.live("distinct -k 2 --time 1 --window 1d --slide 1s --state s");
        counting.send(&log([0, 1_000_000, 2_000_000]));
        drop(counting.child.stdin.take());
        // The answer has begun, and the rest of it fills the pipe.
        counting.output.read_exact(&mut [0]).unwrap();
        assert_eq!(counting.stop(signal), Some(1));
        assert!(folder.run("inspect s", "").contains("panes         3"));
    }
}
