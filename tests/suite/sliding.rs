//! Sliding windows: the same answers as merging every pane, for a few merges and little memory.

use std::{cell::Cell, collections::BTreeMap, fmt::Debug, io, time::Duration};

use sketchpipe::{
    Accepts, Result,
    format::{Header, Parameters, Persist, Reader, Writer},
    prelude::*,
};

use crate::workload::{random, zipf};

thread_local!(static MERGES: Cell<u64> = const { Cell::new(0) });

/// A sum of a fixed size, which counts its merges.
#[derive(Clone)]
struct Sum(u64);

impl Persist for Sum {
    fn header(&self) -> Header {
        Header::new("test.sum", None, Parameters::new().with("sum", self.0))
    }

    fn write_body(&self, _: &mut Writer<'_>) -> io::Result<()> {
        Ok(())
    }

    fn read_body(header: &Header, _: &mut Reader<'_>) -> Result<Self> {
        header.parameters.integer("sum").map(Self)
    }
}

impl Sketch for Sum {
    fn merge(&mut self, other: &Self) -> Result<()> {
        MERGES.set(MERGES.get() + 1);
        self.accept(&other.0)
    }

    fn clear(&mut self) {
        self.0 = 0;
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self(0))
    }

    fn memory_bytes(&self) -> usize {
        1000
    }
}

impl Accepts<u64> for Sum {
    fn accept(&mut self, item: &u64) -> Result<()> {
        self.0 += item;
        Ok(())
    }
}

fn sliding<S: Sketch>(template: S, panes: u64) -> Windows<S> {
    let windows =
        Windows::sliding(template, Duration::from_millis(10 * panes), Duration::from_millis(10));
    windows.unwrap().with_lateness(Duration::ZERO).unwrap()
}

/// One item in ten is late, by up to a window.
fn time_of(index: u64, per_pane: u64, panes: u64) -> i64 {
    let lag = if index % 10 == 9 { random(index, 4) % (10 * panes) } else { 0 };
    (10 * index / per_pane).saturating_sub(lag) as i64
}

fn merges_a_report<S: Sketch + Accepts<T>, T>(template: S, panes: u64, item: fn(u64) -> T) -> f64 {
    let (mut windows, mut reports) = (sliding(template, panes), 0);
    MERGES.set(0);
    for index in 0..30 * panes {
        windows.update((time_of(index, 10, panes), item(index))).unwrap();
        reports += std::iter::from_fn(|| windows.pop_closed().unwrap()).count();
    }
    reports += windows.iter().count();
    MERGES.get() as f64 / reports as f64
}

#[test]
fn a_report_costs_a_few_merges_whatever_the_number_of_panes() {
    for panes in [10, 100, 3000] {
        // Two for each pane that passes through, and a loose pane, a suffix and the newer ones.
        let plain = merges_a_report(Sum(0), panes, |_| 1);
        // The same for each of two groups and the template, and revising them as panes enter and leave.
        let grouped = merges_a_report(Groups::new(Sum(0)), panes, |index| (index % 2, 1));
        assert!(
            plain <= 5.0 && grouped <= 3.0 * 5.0 + 2.0 * 3.0,
            "{panes} panes: {plain}, {grouped}"
        );
    }
}

fn is_as_if_every_pane_were_merged<S: Sketch + Accepts<T> + PartialEq + Debug, T>(
    template: S,
    item: fn(u64) -> T,
) {
    for (panes, per_pane) in [(4, 300), (25, 3), (40, 150)] {
        let (mut windows, mut naive) = (sliding(template.clone(), panes), BTreeMap::new());
        let check = |window: sketchpipe::Window<S>, naive: &BTreeMap<i64, S>| {
            let mut union = template.clone();
            naive
                .range(window.start.as_millis()..window.end.as_millis())
                .for_each(|(_, pane)| union.merge(pane).unwrap());
            assert!(window.sketch == union, "{panes} panes, from {:?}", window.start);
        };
        for index in 0..4 * panes * per_pane {
            let time = time_of(index, per_pane, panes);
            windows.update((time, item(index))).unwrap();
            naive
                .entry(time / 10 * 10)
                .or_insert_with(|| template.clone())
                .update(item(index))
                .unwrap();
            while let Some(window) = windows.pop_closed().unwrap() {
                check(window, &naive);
                let bare = Windows::<S>::deserialize(&windows.serialize()).unwrap();
                let panes_bytes: usize = naive
                    .range(time - 10 * panes as i64..)
                    .map(|(_, pane)| pane.memory_bytes())
                    .sum();
                assert!(
                    windows.memory_bytes() <= 2 * bare.memory_bytes().max(panes_bytes),
                    "{panes} panes"
                );
            }
            if index % 50 == 1 {
                check(windows.current().unwrap().unwrap(), &naive);
            }
        }
        windows.iter().for_each(|window| check(window.unwrap(), &naive));
    }
}

#[test]
fn answers_are_those_of_the_panes_merged_in_at_most_twice_their_memory() {
    let counter = || UltraLogLog::new(8).unwrap();
    is_as_if_every_pane_were_merged(counter(), |index| index);
    is_as_if_every_pane_were_merged(Quantiles::new(0.01).unwrap(), |index| random(index, 5) % 1000);
    is_as_if_every_pane_were_merged(CountMin::new(0.05, 0.9).unwrap(), |index| index % 100);
    is_as_if_every_pane_were_merged(TopK::with_capacity(3, 10_000).unwrap(), |index| {
        zipf(index, 5000, 1.1)
    });
    is_as_if_every_pane_were_merged(Groups::new(counter()), |index| {
        (zipf(index, 5000, 1.1), index)
    });
    is_as_if_every_pane_were_merged(Groups::new(counter()), |index| (index, index));
}

#[test]
fn a_ranking_that_evicts_keeps_its_certain_bounds_however_batches_are_cut() {
    // Only the windows evict, of keys that stand out or do not; or the panes do too.
    for (capacity, skew) in [(400, 1.1), (400, 0.01), (60, 1.1)] {
        keeps_its_bounds(capacity, skew);
    }
}

fn keeps_its_bounds(capacity: usize, skew: f64) {
    let (times, keys): (Vec<_>, Vec<_>) = (0..40_000)
        .map(|index| (Timestamp::from(index as i64 / 20), zipf(index, 100_000_000, skew)))
        .unzip();
    let reports = [7, 4000].map(|batch| {
        let (mut windows, mut reports, mut done) =
            (sliding(TopK::with_capacity(5, capacity).unwrap(), 40), Vec::new(), 0);
        while done < keys.len() {
            let keys = &keys[done..keys.len().min(done + batch)];
            done += windows.update_until_closed(times[done..].iter().copied(), keys).unwrap();
            reports.extend(std::iter::from_fn(|| windows.pop_closed().unwrap()));
        }
        reports
    });
    assert!(reports[0] == reports[1] && reports[0].last().unwrap().sketch.error() > 0.0);
    for window in &reports[0] {
        let mut exact = BTreeMap::<u64, u64>::new();
        let inside =
            times.iter().zip(&keys).filter(|(time, _)| (window.start..window.end).contains(time));
        inside.for_each(|(_, &key)| *exact.entry(key).or_default() += 1);
        assert!(exact.iter().all(|(key, &count)| window.sketch.estimate(key).contains(count)));
        assert!(
            window.sketch.error() <= 2.0 / capacity as f64 && window.sketch.top().items.len() == 5
        );
    }
}
