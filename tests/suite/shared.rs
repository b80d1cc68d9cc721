//! The handle that threads and tasks share.

use std::{
    sync::atomic::{AtomicU64, Ordering::SeqCst},
    thread,
    time::Duration,
};

use futures::StreamExt;
use sketchpipe::{Rolling, Shared, prelude::*};

const HOUR: Duration = Duration::from_secs(3600);

#[test]
fn a_read_or_a_save_sees_every_update_that_has_returned() {
    let (folder, returned) = (tempfile::tempdir().unwrap(), AtomicU64::new(0));
    let path = folder.path().join("state");
    let pages =
        Shared::new(Rolling::new(TopK::new(1).unwrap(), HOUR, Duration::from_millis(40)).unwrap());
    thread::scope(|scope| {
        for handle in [pages.clone(), pages.clone(), pages.clone()] {
            let returned = &returned;
            scope.spawn(move || {
                for _ in 0..100_000 {
                    handle.update("/").unwrap();
                    returned.fetch_add(1, SeqCst);
                }
            });
        }
        for _ in 0..2 {
            scope.spawn(|| {
                for _ in 0..10 {
                    let least = returned.load(SeqCst);
                    assert!(pages.summary().unwrap().total >= least);
                    pages.save(&path).unwrap();
                    assert!(
                        Rolling::<TopK>::load(&path).unwrap().summary().unwrap().total >= least
                    );
                }
            });
        }
    });
    assert_eq!(pages.read(|pages| pages.window().unwrap().items), 300_000);
}

#[test]
fn a_filter_tells_exactly_one_thread_that_a_key_is_new_and_survives_a_panic() {
    let seen = Shared::new(ScalableBloom::new(1e-12).unwrap());
    let firsts =
        || (0..50_000).filter(|key| seen.write(|seen| seen.insert_if_absent(key)).unwrap()).count();
    let counts = thread::scope(|scope| {
        [scope.spawn(firsts), scope.spawn(firsts)].map(|one| one.join().unwrap())
    });
    assert_eq!(counts[0] + counts[1], 50_000);
    let handle = seen.clone();
    assert!(thread::spawn(move || handle.read(|_| panic!("in a handler"))).join().is_err());
    assert!(seen.query(7));
}

#[tokio::test(start_paused = true)]
async fn subscribers_get_periodic_answers_and_a_final_one() {
    let visitors = Shared::new(UltraLogLog::new(14).unwrap());
    visitors.update("before").unwrap();
    let mut reports = visitors.subscribe(HOUR);
    assert!(matches!(visitors.subscribe(Duration::ZERO).collect::<Vec<_>>().await[..], [Err(_)]));
    tokio::spawn(async move {
        for visitor in 0..2 {
            visitors.update_batch(&[visitor; 2]).unwrap();
            tokio::time::sleep(HOUR + HOUR / 4).await;
        }
    });
    let mut seen = Vec::new();
    while let Some(Ok(report)) = reports.next().await {
        seen.push((report.summary.value, report.items, report.is_final));
    }
    assert_eq!(seen, [(2.0, 2, false), (3.0, 4, false), (3.0, 4, true)]);
}
