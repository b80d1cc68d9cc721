//! Putting the groups of several partitions in the order of their keys, on all cores.
//!
//! A sample of the keys gives the bounds of buckets. The partitions are dealt into those side by side, and
//! each bucket is then small enough to be sorted and answered in a core's own cache.

use std::{sync::mpsc, thread};

use sketchpipe_any::AnySketch;
use sketchpipe_stream::{Groups, internal::in_key_order};

use crate::scan::warm;

const BUCKET_GROUPS: usize = 2048;
const SAMPLES_A_BUCKET: usize = 8;

pub(crate) struct Buckets<'a> {
    partitions: &'a [&'a Groups<AnySketch>],
    /// For each partition: its groups' numbers, by bucket, and where each bucket ends.
    dealt: Vec<(Vec<u32>, Vec<u32>)>,
    len: usize,
}

impl<'a> Buckets<'a> {
    pub(crate) fn new(partitions: &'a [&'a Groups<AnySketch>], threads: usize) -> Self {
        let keys = |groups: &&'a Groups<AnySketch>| {
            let groups = *groups;
            (0..groups.len())
                .step_by(BUCKET_GROUPS / SAMPLES_A_BUCKET)
                .map(move |number| groups.entry(number).0)
        };
        let mut sample: Vec<_> = partitions.iter().flat_map(keys).collect();
        sample.sort_unstable();
        // Copies lie together, and so stay in the cache.
        let bounds: Vec<Vec<u8>> =
            sample.iter().step_by(SAMPLES_A_BUCKET).skip(1).map(|key| key.to_vec()).collect();
        let deal = |partition: usize| {
            let groups = partitions[partition];
            let bucket_of =
                |number| bounds.partition_point(|bound| **bound <= *groups.entry(number).0) as u32;
            let buckets: Vec<u32> = (0..groups.len()).map(bucket_of).collect();
            let mut next = vec![0u32; bounds.len() + 1];
            buckets.iter().for_each(|&bucket| next[bucket as usize] += 1);
            next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
            let mut numbers = vec![0; groups.len()];
            for (number, bucket) in (0..).zip(buckets) {
                let place = &mut next[bucket as usize];
                (numbers[*place as usize], *place) = (number, *place + 1);
            }
            (numbers, next)
        };
        let (mut dealt, is_small) = (Vec::new(), sample.len() < 4 * partitions.len());
        let Ok(()) =
            map_in_order(partitions.len(), if is_small { 1 } else { threads }, deal, |part| {
                dealt.push(part);
                Ok::<_, std::convert::Infallible>(())
            });
        Self { partitions, dealt, len: bounds.len() + 1 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The partition and the number of each group in a bucket, in order.
    pub(crate) fn places(&self, bucket: usize) -> Vec<(u32, u32)> {
        let mut places = Vec::new();
        for (partition, (numbers, ends)) in (0..).zip(&self.dealt) {
            let start = bucket.checked_sub(1).map_or(0, |before| ends[before]);
            places.extend(
                numbers[start as usize..ends[bucket] as usize]
                    .iter()
                    .map(|&number| (partition, number)),
            );
        }
        let keys: Vec<_> = places.iter().map(|&place| self.entry(place).0).collect();
        in_key_order(keys.len(), |index| keys[index])
            .into_iter()
            .map(|index| places[index as usize])
            .collect()
    }

    pub(super) fn entries(
        &self,
        bucket: usize,
    ) -> impl Iterator<Item = (&'a [u8], u64, &'a AnySketch)> {
        let entries: Vec<_> =
            self.places(bucket).into_iter().map(|place| self.entry(place)).collect();
        (0..entries.len()).map(move |at| {
            for (step, ahead) in [(0, 16), (1, 8)] {
                entries.get(at + ahead).inspect(|(.., sketch)| warm(sketch, step));
            }
            entries[at]
        })
    }

    #[inline]
    fn entry(&self, (partition, number): (u32, u32)) -> (&'a [u8], u64, &'a AnySketch) {
        self.partitions[partition as usize].entry(number as usize)
    }
}

/// Calls `make` with each number below `count`, on up to `threads` threads, and `take` with what it made,
/// in order and on this thread. Only a few results wait at any time.
pub(crate) fn map_in_order<T: Send, E>(
    count: usize,
    threads: usize,
    make: impl Fn(usize) -> T + Sync,
    mut take: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    let threads = threads.min(count);
    if threads <= 1 {
        return (0..count).map(make).try_for_each(take);
    }
    thread::scope(|scope| {
        let start = |first| {
            let ((sender, receiver), make) = (mpsc::sync_channel(4), &make);
            let work = move || {
                (first..count)
                    .step_by(threads)
                    .try_for_each(|number| sender.send(make(number)).map_err(drop))
            };
            // The share of a thread that does not start is made here.
            let _ = thread::Builder::new().spawn_scoped(scope, work);
            receiver
        };
        let receivers: Vec<_> = (0..threads).map(start).collect();
        (0..count).try_for_each(|number| {
            take(receivers[number % threads].recv().unwrap_or_else(|_| make(number)))
        })
    })
}
