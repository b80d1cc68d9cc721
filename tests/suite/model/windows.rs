//! Every item is counted once in each of its windows, or is reported as late or refused. Each window is
//! reported once.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use sketchpipe::{Error, Window, prelude::*};

use super::traffic::{Dice, Event, START, Traffic, Truth};

type Real = Windows<Groups<TopK>>;
/// By group and key.
type Counts = BTreeMap<(u8, u16), u64>;

fn millis(count: i64) -> Duration {
    Duration::from_millis(count as u64)
}

/// A count for each key of each group of each window.
#[derive(Default)]
struct Naive {
    size: i64,
    slide: i64,
    lateness: i64,
    /// What a window must have, and the late items that it may have too.
    certain: BTreeMap<i64, Counts>,
    possible: BTreeMap<i64, Counts>,
    reported: BTreeSet<i64>,
    /// The latest watermark at which windows were taken out.
    closed_at: Option<i64>,
}

impl Naive {
    fn starts(&self, time: i64) -> impl Iterator<Item = i64> + use<> {
        let (last, size) = (time - time.rem_euclid(self.slide), self.size);
        (0..)
            .map({
                let slide = self.slide;
                move |back| last - back * slide
            })
            .take_while(move |start| start + size > time)
    }

    fn is_due(&self, start: i64, watermark: Option<i64>) -> bool {
        watermark.is_some_and(|watermark| start + self.size + self.lateness <= watermark)
    }

    /// Takes events of which `late` were reported as late.
    fn add(&mut self, events: &[Event], late: u64, is_orderly: bool) {
        let (mut must_be_late, mut may_be_late) = (0, 0);
        for event in events {
            let is_reported = |start: i64| self.reported.contains(&start);
            must_be_late += u64::from(self.starts(event.time).any(is_reported));
            may_be_late += u64::from(
                self.starts(event.time)
                    .any(|start| is_reported(start) || self.is_due(start, self.closed_at)),
            );
            for start in self.starts(event.time).filter(|start| !self.reported.contains(start)) {
                let is_sure = late == 0 || !self.is_due(start, self.closed_at);
                let windows = if is_sure { &mut self.certain } else { &mut self.possible };
                *windows.entry(start).or_default().entry((event.group, event.key)).or_default() +=
                    1;
            }
        }
        assert!((must_be_late..=may_be_late).contains(&late), "{late} late of {events:?}");
        // Only a stream that has just started opens a window again that it had passed.
        assert!(
            late == may_be_late
                || !is_orderly
                || self.reported.len() <= 10 * (self.size / self.slide + 1) as usize
        );
    }

    fn check(&self, window: &Window<Groups<TopK>>) {
        let (start, mut found) = (window.start.as_millis(), Counts::new());
        assert!(!self.reported.contains(&start), "the window at {start} came twice");
        for group in &window.sketch {
            let ranking = group.value.top_n(usize::MAX);
            assert!(group.items == ranking.total && group.items > 0);
            for item in ranking {
                let key = u16::from_le_bytes([item.key[0], item.key[1]]);
                found.insert((group.key[0], key), item.count.value);
            }
        }
        assert_eq!(window.items, found.values().sum::<u64>());
        let of = |windows: &BTreeMap<i64, Counts>, key| {
            windows.get(&start).and_then(|counts| counts.get(key)).copied().unwrap_or(0)
        };
        for key in found.keys().chain(self.certain.get(&start).into_iter().flat_map(Counts::keys)) {
            let (count, least) = (found.get(key).copied().unwrap_or(0), of(&self.certain, key));
            assert!(
                (least..=least + of(&self.possible, key)).contains(&count),
                "{start}: {count} of {key:?}, not {least}"
            );
        }
    }

    fn take(&mut self, start: i64) {
        self.certain.remove(&start);
        assert!(self.reported.insert(start), "the window at {start} came twice");
    }
}

struct Run {
    real: Real,
    naive: Naive,
    traffic: Traffic,
    truth: Truth,
    dice: Dice,
    is_named: bool,
    /// Of the panes, and of each window's groups.
    limits: [u64; 2],
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let slide = 1 + dice.below(20);
        let size = slide * (1 + dice.below(3).pow(3) + dice.below(12))
            + dice.below(slide) * i64::from(dice.one_in(4));
        let (lateness, stride, jitter) =
            (dice.below(3) * dice.below(30), 1 + dice.below(2 * slide), dice.below(2 * size));
        let traffic = Traffic::new(&mut dice, stride, jitter);
        let limits = [(); 2]
            .map(|()| if dice.one_in(4) { 2000 + dice.below(30_000) as u64 } else { u64::MAX });
        let groups = Groups::new(TopK::with_capacity(1, 4096).unwrap());
        let mut real = Windows::sliding(groups, millis(size), millis(slide))
            .unwrap()
            .with_lateness(millis(lateness))
            .unwrap();
        if traffic.is_orderly {
            real = real.with_idle_timeout(Duration::MAX);
            (0..traffic.clocks.len())
                .for_each(|source| real.open_source(source, Some(START.into())));
        }
        let (naive, truth) =
            (Naive { size, slide, lateness, ..Naive::default() }, Truth::new(&traffic));
        let is_named = traffic.is_orderly || dice.one_in(2);
        Self { real: limited(real, limits), naive, traffic, truth, dice, is_named, limits }
    }

    fn events(&mut self, most: i64) -> Vec<Event> {
        let mut events: Vec<_> =
            (0..=self.dice.below(most)).map(|_| self.traffic.next(&mut self.dice)).collect();
        events.extend(self.traffic.rest());
        events
    }

    fn update(&mut self) {
        let events = self.events(20);
        for mut run in events.chunk_by(|a, b| a.source == b.source) {
            while let [first, ..] = run {
                let (times, late) = (run.iter().map(Event::at), self.real.late());
                let items: Vec<_> = run.iter().map(|event| (event.group, event.key)).collect();
                let outcome = match self.is_named {
                    true => self.real.update_until_closed_from(first.source, times, &items),
                    false => self.real.update_until_closed(times, &items),
                };
                let (taken, refused) = outcome.map_or_else(
                    |stopped| (self.refusal(stopped.error, stopped.applied), 1),
                    |taken| (taken, 0),
                );
                self.naive.add(&run[..taken], self.real.late() - late, self.traffic.is_orderly);
                // Time moves with a refused item too.
                run[..taken + refused].iter().for_each(|event| self.truth.see(event));
                run = &run[taken + refused..];
            }
        }
    }

    fn refusal<T>(&self, error: Error, then: T) -> T {
        assert!(
            matches!(error, Error::MemoryLimit { .. }) && self.limits != [u64::MAX; 2],
            "{error}"
        );
        then
    }

    /// Merges the fresh windows of a worker.
    fn merge(&mut self) {
        let (mut worker, events) =
            (limited(self.real.empty_like().unwrap(), [u64::MAX; 2]), self.events(30));
        if self.traffic.is_orderly {
            (0..self.traffic.clocks.len())
                .for_each(|source| worker.open_source(source, Some(START.into())));
        }
        for event in &events {
            let item = (event.group, event.key);
            match self.is_named {
                true => worker.update((event.source, event.time, item)).unwrap(),
                false => worker.update((event.time, item)).unwrap(),
            }
        }
        let before = self.real.clone();
        match self.real.merge(&worker) {
            Ok(()) => {
                self.naive.add(&events, self.real.late() - before.late(), self.traffic.is_orderly);
                events.iter().for_each(|event| self.truth.see(event));
            }
            Err(error) => assert!(self.refusal(error, self.real == before)),
        }
    }

    fn close(&mut self) {
        let watermark = self.real.watermark().map(Timestamp::as_millis);
        loop {
            let start = self
                .real
                .next_closing()
                .map(|closing| closing.as_millis() - self.naive.size - self.naive.lateness);
            match self.real.pop_closed() {
                Ok(None) => break,
                Ok(Some(window)) => {
                    assert!(window.is_closed && Some(window.start.as_millis()) == start);
                    self.naive.check(&window);
                }
                Err(error) => self.refusal(error, ()),
            }
            assert!(self.naive.is_due(start.unwrap(), watermark), "a window closed early");
            self.naive.take(start.unwrap());
        }
        self.naive.closed_at = self.naive.closed_at.max(watermark);
        assert!(
            self.naive.certain.keys().all(|&start| !self.naive.is_due(start, watermark)),
            "a window did not close"
        );
    }

    fn step(&mut self) {
        match self.dice.below(12) {
            0 => self.merge(),
            1 if self.dice.one_in(3) => {
                let loaded = Real::deserialize(&self.real.serialize()).unwrap();
                assert!(loaded == self.real && loaded.serialize() == self.real.serialize());
                self.real = limited(loaded, self.limits);
            }
            2 => match self.real.current() {
                Ok(Some(window))
                    if !self.naive.reported.contains(&window.start.as_millis())
                        && !self.naive.is_due(window.start.as_millis(), self.naive.closed_at) =>
                {
                    self.naive.check(&window)
                }
                other => _ = other.map_err(|error| self.refusal(error, ())),
            },
            3..8 => self.close(),
            _ => self.update(),
        }
        if self.traffic.is_orderly {
            assert_eq!(self.real.watermark().or(Some(START.into())), self.truth.watermark());
        }
    }
}

fn limited(windows: Real, [panes, groups]: [u64; 2]) -> Real {
    windows.with_memory_limit(panes).with_each(|pane| pane.with_memory_limit(groups))
}

#[test]
fn windows_of_groups_follow_the_naive_ones() {
    super::for_each_seed(|seed| {
        let mut run = Run::new(seed);
        (0..120).for_each(|_| run.step());
        for window in limited(run.real, [u64::MAX; 2]).iter().map(Result::unwrap) {
            assert!(!window.is_closed);
            run.naive.check(&window);
            run.naive.take(window.start.as_millis());
        }
        assert_eq!(run.naive.certain, BTreeMap::new(), "windows were never reported");
    });
}

/// Shards that each report windows of their own are merged in any order, and one of them goes on.
#[test]
fn the_reports_of_shards_and_of_their_union_add_up_to_the_whole() {
    super::for_each_seed(|seed| {
        let mut dice = Dice::new(seed);
        let (slide, panes) = (1 + dice.below(10), 1 + dice.below(8));
        let empty =
            Windows::sliding(TopK::new(1).unwrap(), millis(slide * panes), millis(slide)).unwrap();
        let empty = empty.with_lateness(Duration::ZERO).unwrap();
        let (mut found, mut exact) = (BTreeMap::<i64, u64>::new(), BTreeMap::<i64, u64>::new());
        let mut feed = |windows: &mut Windows<TopK>, time: i64| {
            windows.update((time, "a")).unwrap();
            (0..panes)
                .for_each(|back| *exact.entry((time / slide - back) * slide).or_default() += 1);
            while let Some(window) = windows.pop_closed().unwrap() {
                *found.entry(window.start.as_millis()).or_default() += window.sketch.total();
            }
        };
        let ends: Vec<i64> = (0..2 + dice.below(3)).map(|_| 3 + dice.below(300)).collect();
        let mut shards = ends.iter().map(|&end| {
            let mut shard = empty.clone();
            (0..end).for_each(|time| feed(&mut shard, time));
            shard
        });
        let mut all = if dice.one_in(2) { empty.clone() } else { shards.next().unwrap() };
        for shard in shards {
            all.merge(&shard).unwrap();
            all = Windows::deserialize(&all.serialize()).unwrap();
        }
        let slowest = *ends.iter().min().unwrap();
        (slowest..slowest + dice.below(400)).for_each(|time| feed(&mut all, time));
        for window in all.iter().map(Result::unwrap) {
            *found.entry(window.start.as_millis()).or_default() += window.sketch.total();
        }
        assert_eq!((all.late(), found), (0, exact));
    });
}
