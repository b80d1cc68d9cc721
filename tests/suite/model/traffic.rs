//! A seeded stream from a few sources, with disorder, duplicates, jumps and wild times.

use std::collections::VecDeque;

use sketchpipe::Timestamp;

use crate::workload::random;

/// Far enough in the past that no time agrees with the clock.
pub(super) const START: i64 = 1_000_000_000_000;
const DAY: i64 = 86_400_000;

pub(super) struct Dice(u64);

impl Dice {
    pub(super) fn new(seed: u64) -> Self {
        Self(seed << 24)
    }

    pub(super) fn below(&mut self, bound: i64) -> i64 {
        self.0 += 1;
        (random(self.0, 9) % bound as u64) as i64
    }

    pub(super) fn one_in(&mut self, chances: i64) -> bool {
        self.below(chances) == 0
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    pub(super) source: usize,
    pub(super) time: i64,
    pub(super) is_wild: bool,
    pub(super) group: u8,
    pub(super) key: u16,
}

impl Event {
    pub(super) fn at(&self) -> Timestamp {
        self.time.into()
    }
}

pub(super) struct Traffic {
    /// Whether the sources are named and announced, never idle, and never jump for good. The watermark
    /// is then simply the least of their latest true times.
    pub(super) is_orderly: bool,
    /// Each source's clock.
    pub(super) clocks: Vec<i64>,
    /// The most that a clock moves with an event, and that an event lags.
    stride: i64,
    jitter: i64,
    keys: i64,
    groups: i64,
    queued: VecDeque<Event>,
}

impl Traffic {
    pub(super) fn new(dice: &mut Dice, stride: i64, jitter: i64) -> Self {
        let is_orderly = dice.one_in(2);
        let apart = if is_orderly { 1 } else { 1 + dice.below(50 * stride) };
        let clocks = (0..=dice.below(3)).map(|_| START + jitter + dice.below(apart)).collect();
        let (keys, groups) =
            ([3, 40, 1000][dice.below(3) as usize], [1, 4, 200][dice.below(3) as usize]);
        Self { is_orderly, clocks, stride, jitter, keys, groups, queued: VecDeque::new() }
    }

    pub(super) fn next(&mut self, dice: &mut Dice) -> Event {
        if let Some(event) = self.queued.pop_front() {
            return event;
        }
        // The first source has the most events, and so runs ahead.
        let sources = self.clocks.len() as i64;
        let source = dice.below(sources).min(dice.below(sources + 1)) as usize;
        if !self.is_orderly && dice.one_in(150) {
            let pause = [400_000, 3 * DAY][dice.below(2) as usize];
            self.clocks.iter_mut().for_each(|clock| *clock += pause);
        }
        let (group, key) = (dice.below(self.groups) as u8, dice.below(self.keys) as u16);
        let mut event = Event { source, time: 0, is_wild: false, group, key };
        if dice.one_in(40) {
            self.queue_wild(dice, event);
        }
        self.clocks[source] += 1 + dice.below(self.stride);
        // After wild times, an event that moves the clock shows them up.
        let lags = self.queued.is_empty() && dice.one_in(3);
        event.time = self.clocks[source] - if lags { dice.below(self.jitter + 1) } else { 0 };
        self.queued.extend(vec![event; 1 + usize::from(dice.one_in(8))]);
        self.next(dice)
    }

    /// The events that end a run of wild times. A sketch that missed them would see two runs as one.
    pub(super) fn rest(&mut self) -> impl Iterator<Item = Event> {
        self.queued.drain(..)
    }

    /// Up to ten wild times in a row, or a batch at one.
    fn queue_wild(&mut self, dice: &mut Dice, like: Event) {
        let ahead = self.is_orderly || dice.one_in(2);
        let far =
            (1 + dice.below(500)) * if ahead { 30 * DAY } else { -30 * DAY } + dice.below(DAY);
        let (count, step) = if dice.one_in(4) {
            (30, 0)
        } else {
            (1 + dice.below(10), dice.below(3 * self.stride))
        };
        let time = |index| self.clocks[like.source] + far + step * index;
        let key = |index| like.key + index as u16 % 3;
        let wild = (0..count).map(|index| Event {
            time: time(index),
            is_wild: true,
            key: key(index),
            ..like
        });
        self.queued.extend(wild.collect::<Vec<_>>());
    }
}

/// The watermark of orderly traffic, from knowing which times are wild.
pub(super) struct Truth(Vec<i64>);

impl Truth {
    pub(super) fn new(traffic: &Traffic) -> Self {
        Self(vec![START; traffic.clocks.len()])
    }

    pub(super) fn see(&mut self, event: &Event) {
        if !event.is_wild {
            self.0[event.source] = self.0[event.source].max(event.time);
        }
    }

    pub(super) fn watermark(&self) -> Option<Timestamp> {
        self.0.iter().min().map(|&time| time.into())
    }
}
