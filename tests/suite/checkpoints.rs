//! A stream that is stopped at any point and resumed from its checkpoint gives what one run gives.

use std::{fmt::Debug, time::Duration};

use futures::{FutureExt, Stream, StreamExt, stream};
use sketchpipe::{Checkpoint, Error, Positioned, Result, prelude::*};

use crate::workload::random;

const EVENTS: u64 = 150;

/// Three partitions in random turns, with gaps in their offsets, from where a checkpoint ends. A source
/// that has `ready` items is silent after them.
fn events<S, T>(
    from: &Checkpoint<S>,
    ready: usize,
    item: fn(u64) -> T,
) -> impl Stream<Item = Positioned<u64, T>> + use<S, T> {
    let all =
        (0..EVENTS).map(|index| Positioned::new(random(index, 6) % 3, 2 * index, item(index)));
    let rest: Vec<_> = all.filter(|event| from.offset(event.source) < Some(event.offset)).collect();
    let silence = stream::pending().take(usize::from(ready < rest.len()));
    stream::iter(rest).take(ready).chain(silence)
}

/// Stops `adapt`'s stream after any number of polls, with any number of items ready, and resumes it.
fn stop_everywhere<
    S: Sketch + PartialEq,
    A: Stream<Item = Result<O>> + Unpin,
    O: PartialEq + Debug,
>(
    empty: S,
    adapt: impl Fn(Checkpoint<S>, usize) -> A,
    checkpoint: fn(&A) -> &Checkpoint<S>,
    is_kept: fn(&O) -> bool,
) {
    let run = |from: Checkpoint<S>, ready, polls| {
        let mut adapter = adapt(from, ready);
        let outputs = (0..polls).filter_map(|_| adapter.next().now_or_never().flatten());
        let outputs: Vec<O> = outputs.map(Result::unwrap).filter(is_kept).collect();
        (outputs, Checkpoint::<S>::deserialize(&checkpoint(&adapter).serialize()).unwrap())
    };
    let whole = run(Checkpoint::new(empty.clone()), usize::MAX, 1000);
    assert_eq!(whole.1.offsets().map(|(_, offset)| offset).max(), Some(2 * (EVENTS - 1)));
    let stops = (0..=EVENTS as usize).flat_map(|point| [(point, 1000), (usize::MAX, point)]);
    for (ready, polls) in stops {
        let (mut outputs, saved) = run(Checkpoint::new(empty.clone()), ready, polls);
        let (rest, end) = run(saved, usize::MAX, 1000);
        outputs.extend(rest);
        assert_eq!(outputs, whole.0, "{ready} ready, {polls} polls");
        assert!(end == whole.1, "{ready} ready, {polls} polls");
    }
}

#[test]
fn reports_resume() {
    let item = |index| index % 17;
    let adapt = |from: Checkpoint<TopK>, ready| events(&from, ready, item).sketch(from).every_n(7);
    stop_everywhere(TopK::new(3).unwrap(), adapt, |reports| reports.as_sketch(), |_| false);
}

#[test]
fn windows_resume_whatever_was_read_ahead() {
    let item = |index| (3 * index as i64 - (random(index, 7) % 40) as i64, index % 5);
    let windows = Windows::sliding(
        TopK::new(3).unwrap(),
        Duration::from_millis(50),
        Duration::from_millis(10),
    );
    let windows = windows.unwrap().with_lateness(Duration::ZERO).unwrap();
    let adapt = |from: Checkpoint<Windows<TopK>>, ready| {
        events(&from, ready, item).sketch(from).by_event_time()
    };
    stop_everywhere(windows, adapt, |windows| windows.as_sketch(), |window| window.is_closed);
}

#[test]
fn dedup_resumes_and_loses_no_item_that_was_read_ahead() {
    let item = |index| random(index, 8) % 90;
    let adapt = |from: Checkpoint<ScalableBloom>, ready| {
        events(&from, ready, item).sketch(from).dedup_by(|key| key)
    };
    stop_everywhere(
        ScalableBloom::with_capacity(50, 1e-9).unwrap(),
        adapt,
        |new| new.as_sketch(),
        |_| true,
    );
}

#[tokio::test(start_paused = true)]
async fn an_offset_that_is_included_is_refused_and_the_stream_goes_on() {
    let events =
        || stream::iter([5, 6, 6, 2, 7].map(|offset| Positioned::new("a b", offset, "key")));
    let windows = Windows::tumbling(TopK::new(1).unwrap(), Duration::from_secs(1 << 30)).unwrap();
    let mut windows = events().sketch(Checkpoint::new(windows)).by_arrival();
    let outcomes: Vec<_> =
        windows.by_ref().map(|window| window.map(|window| window.items)).collect().await;
    assert!(matches!(outcomes[..], [Err(Error::InvalidParameter { .. }), Err(_), Ok(3)]));
    assert_eq!(windows.as_sketch().offset("a b"), Some(7));

    let mut counting = events().sketch(Checkpoint::new(TopK::new(1).unwrap()));
    let refusal = counting.run().await.unwrap_err().to_string();
    assert_eq!(
        refusal,
        "an offset must be above 6, which the checkpoint includes from \"a b\", not 6"
    );
}

#[test]
fn checkpoints_merge_unless_they_share_a_source_and_open_as_the_bare_sketch() {
    let [mut ours, theirs] = [&b"\xff%"[..], b"b"].map(|source| {
        let mut checkpoint = Checkpoint::new(TopK::new(1).unwrap());
        checkpoint.update(Positioned::new(source, 9, "key")).map(|()| checkpoint).unwrap()
    });
    ours.merge(&theirs).unwrap();
    assert!(matches!(ours.merge(&theirs), Err(Error::Mismatch { .. })));
    assert_eq!(Checkpoint::<TopK>::deserialize(&ours.serialize()).unwrap(), ours);
    assert_eq!(TopK::deserialize(&ours.serialize()).unwrap().total(), 2);
}
