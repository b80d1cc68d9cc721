//! Reports over time, windows, groups and percentiles.

use serde_json::json;

use crate::Folder;

#[test]
fn one_line_into_an_open_pipe_is_printed_at_once() {
    let mut dedup = Folder::new().live("dedup");
    for line in ["a\n", "b\n"] {
        dedup.send(&line.repeat(2));
        assert_eq!(dedup.line(), line);
    }
}

#[test]
fn a_signal_on_an_idle_pipe_gives_the_final_answer_and_saves() {
    let folder = Folder::new();
    for (signal, key, count) in [("INT", "a\n", 1.0), ("TERM", "b\n", 2.0)] {
        let mut counting = folder.live("distinct --every 10ms --json --state s");
        counting.send(key);
        assert_eq!(counting.report_where(|report| report["records"] == 1)["final"], false);
        assert_eq!(counting.stop(signal), Some(0));
        assert_eq!(counting.report_where(|report| report["final"] == true)["estimate"], count);
        assert_eq!(folder.report("inspect s", "")["estimate"], count);
    }
}

#[test]
fn an_arrival_window_closes_without_more_input() {
    let mut counting = Folder::new().live("distinct --window 50ms --json");
    counting.send("a\nb\n");
    assert_eq!(counting.report_where(|_| true)["estimate"], 2.0);
}

const VISITS: &str = "t,page,who\n70,/a,x\n10,/a,x\n20,/a,y\n130,/b,x\n30,/b,z\n";

#[test]
fn event_windows_come_in_time_order_whatever_the_records_order() {
    let expected = "00:00:00Z\t/a\t2\n00:00:00Z\t/b\t1\n00:01:00Z\t/a\t1\n00:02:00Z\t/b\t1\n";
    assert_eq!(
        Folder::new()
            .run("distinct -k who --by page --time t --window 1m", VISITS)
            .replace("1970-01-01T", ""),
        expected
    );
    let sliding = Folder::new().reports("top -k who --time t --window 2m --slide 1m", VISITS);
    assert_eq!(sliding.iter().map(|window| &window["records"]).collect::<Vec<_>>(), [3, 4, 2, 1]);
    assert_eq!(
        (&sliding[0]["start"], &sliding[0]["end"]),
        (&json!("1969-12-31T23:59:00Z"), &json!("1970-01-01T00:01:00Z"))
    );
}

#[test]
fn late_records_are_counted_and_told() {
    let (folder, call) = (Folder::new(), "distinct -k who --time t --window 1m --lateness 30s");
    let windows = folder.reports(call, VISITS);
    assert!(windows[0]["records"] == 2 && windows[2]["late"] == 1);
    folder.refuses(call, VISITS, 0, &["1 late records"]);
}

#[test]
fn open_windows_and_groups_resume_from_their_state() {
    let (folder, call) = (Folder::new(), "distinct -k who --by page --time t --window 1m");
    let (first, second) = VISITS.split_at(VISITS.find("20,").unwrap());
    folder.run(&format!("{call} --state s"), first);
    assert_eq!(
        folder.run(&format!("{call} --state s"), format!("t,page,who\n{second}")),
        folder.run(call, VISITS)
    );
    assert_eq!(folder.report("inspect s", "")["items"].as_array().unwrap().len(), 4);
    folder.refuses(
        "distinct -k who --by page --time t --window 2m --state s",
        VISITS,
        1,
        &["60s", "120s"],
    );
}

#[test]
fn quantiles_take_decimals_and_count_what_they_cannot_hold() {
    let report = Folder::new()
        .report("quantiles --value s", "s;x\n0,042;a\n0,001;a\nNaN;a\nslow;a\n-2,5;a\n");
    assert_eq!([&report["records"], &report["skipped"]], [3, 2]);
    assert_eq!(
        [&report["min"], &report["quantiles"]["0.5"], &report["quantiles"]["0.999"]],
        [-2.5, 0.001, 0.042]
    );
}

#[test]
fn dedup_forgets_by_event_time_also_across_runs() {
    let (folder, call) = (Folder::new(), "dedup -k 2 --time 1 --forget-after 1m --state s");
    assert_eq!(folder.run(call, "0 a\n30 a\n40 b\n"), "0 a\n40 b\n");
    assert_eq!(folder.run(call, "59 a\n80 a\n90 b\n"), "80 a\n");
    folder.refuses("dedup --state s", "", 1, &["--forget-after: 60s and never"]);
}
