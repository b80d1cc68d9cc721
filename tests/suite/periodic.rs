//! Periodic estimates, on tokio's paused clock.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::Duration,
};

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use sketchpipe::{Error, prelude::*, stream::StreamError};
use tokio::{
    sync::mpsc,
    time::{Instant, advance, sleep, timeout},
};

const SECOND: Duration = Duration::from_secs(1);

fn counter() -> UltraLogLog {
    UltraLogLog::new(14).unwrap()
}

pub(crate) fn channel<T>() -> (mpsc::UnboundedSender<T>, impl futures::Stream<Item = T>) {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    (sender, stream::poll_fn(move |cx| receiver.poll_recv(cx)))
}

#[tokio::test(start_paused = true)]
async fn reports_keep_coming_from_a_silent_source_and_end_with_a_final_one() {
    let ((sender, source), start) = (channel(), Instant::now());
    let mut reports = source.sketch(counter()).every(SECOND);
    sender.send("a").unwrap();
    for tick in 1..=3 {
        let report = reports.next().await.unwrap().unwrap();
        assert_eq!(
            (start.elapsed(), report.items, report.summary.value, report.is_final),
            (tick * SECOND, 1, 1.0, false)
        );
        assert_eq!(report.end.as_millis() - report.start.as_millis(), 1000 * i64::from(tick));
    }
    sender.send("b").unwrap();
    drop(sender);
    let last = reports.next().await.unwrap().unwrap();
    assert!(last.is_final && last.items == 2 && reports.next().await.is_none());
    assert_eq!(reports.into_sketch().estimate().value, 2.0);
}

#[tokio::test(start_paused = true)]
async fn reports_come_and_other_tasks_run_when_the_source_is_always_ready() {
    // Only this other task moves the clock, so no report comes unless it runs.
    tokio::spawn(async {
        loop {
            advance(SECOND / 10).await;
        }
    });
    let reports = tokio::spawn(
        stream::iter(0u64..).sketch(counter()).every(SECOND).take(3).try_collect::<Vec<_>>(),
    );
    assert!(
        reports.await.unwrap().unwrap().is_sorted_by(|earlier, later| earlier.items < later.items)
    );
}

#[tokio::test(start_paused = true)]
async fn a_stalled_reader_gets_no_burst() {
    let mut reports = stream::pending::<u64>().sketch(counter()).every(SECOND);
    reports.next().await;
    sleep(60 * SECOND + SECOND * 9 / 10).await;
    let resumed = Instant::now();
    reports.next().await;
    assert_eq!(resumed.elapsed(), Duration::ZERO);
    reports.next().await;
    assert_eq!(resumed.elapsed(), SECOND);
}

#[tokio::test(start_paused = true)]
async fn dropping_a_pending_next_loses_nothing_and_no_item_waits_for_a_batch() {
    let (sender, source) = channel();
    let mut reports = source.sketch(counter()).every(SECOND);
    for key in 1..=50 {
        sender.send(key).unwrap();
        assert!(timeout(SECOND / 100, reports.next()).await.is_err());
        assert_eq!(reports.as_sketch().estimate().value, f64::from(key));
    }
    assert_eq!(reports.next().await.unwrap().unwrap().items, 50);
}

#[tokio::test(start_paused = true)]
async fn nothing_is_pulled_unless_polled_or_past_a_counted_report() {
    let pulled = AtomicU64::new(0);
    let source = stream::iter(0..25u64).inspect(|_| _ = pulled.fetch_add(1, SeqCst));
    let mut reports = source.sketch(counter()).every_n(10);
    sleep(SECOND).await;
    assert_eq!(pulled.load(SeqCst), 0);
    for expected in [10, 20, 25] {
        assert_eq!(
            (reports.next().await.unwrap().unwrap().items, pulled.load(SeqCst)),
            (expected, expected)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn resetting_reports_cover_their_own_interval_and_leave_their_sketch_to_be_had() {
    let mut reports = stream::iter(0..250u64).sketch(counter()).every_n(100).resetting();
    let (mut all, mut seen) = (counter(), Vec::new());
    while let Some(report) = reports.try_next().await.unwrap() {
        all.merge(reports.as_sketch()).unwrap();
        seen.push((report.items, report.summary.value));
    }
    assert_eq!((seen, all.estimate().value), (vec![(100, 100.0), (100, 100.0), (50, 50.0)], 250.0));
}

#[tokio::test(start_paused = true)]
async fn a_sources_error_is_passed_on_with_the_state_intact() {
    let mut reports =
        stream::iter([Ok("a"), Err("timeout"), Ok("b")]).try_sketch(counter()).every(SECOND);
    assert!(matches!(reports.next().await, Some(Err(StreamError::Source("timeout")))));
    assert_eq!(reports.as_sketch().estimate().value, 1.0);
    assert_eq!(reports.next().await.unwrap().unwrap().summary.value, 2.0);
}

#[tokio::test(start_paused = true)]
async fn a_refused_item_is_an_error_and_the_rest_go_on() {
    let keys = ["a"; 9].into_iter().chain(["b", "c"]);
    let mut reports =
        stream::iter(keys).sketch(CuckooFilter::new(100, 0.001).unwrap()).every(SECOND);
    assert!(matches!(reports.next().await, Some(Err(Error::TooManyCopies { .. }))));
    assert_eq!(reports.backlog()[0], "a");
    assert_eq!(reports.next().await.unwrap().unwrap().items, 10);
}

#[test]
fn a_zero_interval_is_an_error_and_counting_needs_no_runtime() {
    let source = || stream::iter([1]).sketch(counter());
    for reports in [source().every(Duration::ZERO), source().every_n(0)] {
        let outcomes: Vec<_> = reports.collect().now_or_never().unwrap();
        assert!(matches!(outcomes[..], [Err(Error::InvalidParameter { name: "interval", .. })]));
    }
    assert!(source().every_n(5).next().now_or_never().unwrap().unwrap().unwrap().is_final);
}

#[tokio::test(start_paused = true)]
async fn several_sketches_are_fed_in_one_pass() {
    let sketches = (counter(), TopK::new(1).unwrap(), Quantiles::new(0.001).unwrap());
    let events = stream::iter([("ann", "/a", 0.1), ("bob", "/a", 0.3), ("ann", "/b", 0.2)]);
    let (visitors, pages, latency) =
        events.sketch(sketches).every(Duration::MAX).next().await.unwrap().unwrap().summary;
    assert_eq!((visitors.value, pages.items[0].text(), latency.max), (2.0, "/a".into(), Some(0.3)));
}

#[tokio::test(start_paused = true)]
async fn a_watched_stream_passes_every_item_on_and_reports_meanwhile() {
    let (reports, listener) = {
        let shared = Arc::new(Mutex::new(Vec::new()));
        (shared.clone(), move |report: sketchpipe::stream::Report<Estimate>| {
            shared.lock().unwrap().push((report.summary.value, report.is_final))
        })
    };
    let slow = stream::iter(0..2).then(|item| sleep(SECOND * 5 / 4).map(move |()| item));
    let passed: Vec<i32> =
        slow.watch(counter(), |&item| item).every(SECOND, listener).try_collect().await.unwrap();
    assert_eq!(
        (passed, reports.lock().unwrap().clone()),
        (vec![0, 1], vec![(0.0, false), (1.0, false), (2.0, true)])
    );
}

/// A task that sends a number every millisecond of the real clock.
fn ticking() -> impl futures::Stream<Item = u64> {
    let (sender, source) = channel();
    tokio::spawn(async move {
        for number in 0.. {
            sleep(SECOND / 1000).await;
            let _ = sender.send(number);
        }
    });
    source
}

#[tokio::test]
async fn a_reader_slower_than_the_interval_does_not_starve_the_producer() {
    let (interval, work) = (SECOND / 100, || std::thread::sleep(SECOND * 12 / 1000));
    // Each turn lets the producer send at least one, but for the first, which starts it.
    let reports = ticking().sketch(counter()).every(interval).inspect(|_| work());
    assert!(reports.skip(19).next().await.unwrap().unwrap().items >= 9);

    let shared = sketchpipe::Shared::new(counter());
    let reports = shared.subscribe(interval).inspect(|_| work());
    tokio::spawn(ticking().for_each(move |number| {
        shared.update(number).unwrap();
        std::future::ready(())
    }));
    assert!(reports.skip(19).next().await.unwrap().unwrap().items >= 6);

    let windows = Windows::sliding(counter(), SECOND, interval).unwrap();
    let windows = ticking().sketch(windows).by_arrival().inspect(|_| work());
    assert!(windows.skip(39).next().await.unwrap().unwrap().items >= 3);

    let watched = ticking().watch(counter(), |&number| number).every(interval, move |_| work());
    assert_eq!(watched.take(10).count().await, 10);
}
