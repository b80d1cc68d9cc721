//! The time of merged shards.
//!
//! A named source is the same source in every shard, so its latest time counts. A shard's unnamed
//! items could be a source of their own or the continuation of the last shard's. They are taken for a
//! continuation only if they follow closely, and the owner has acted on the last shard's time.

use super::{Origin, Progress, Timeline};
use crate::time::NEVER;

impl Timeline {
    /// Says that the merged shards' time was acted on.
    pub(crate) fn end_round(&mut self) {
        self.is_round_over = self.find(Origin::Merged).is_ok();
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        let mut unnamed = None::<&Progress>;
        for source in &other.sources {
            match source.origin.as_ref() {
                Origin::Named(name) if source.is_awaited => {
                    self.await_source(name, source.progress.time)
                }
                // A shard that repeats what is known is no sign of life.
                named @ Origin::Named(_) => {
                    if self.is_news(named, &source.progress) {
                        self.hear(named, &source.progress);
                    }
                }
                _ => {
                    unnamed = [unnamed, Some(&source.progress)]
                        .into_iter()
                        .flatten()
                        .min_by_key(|progress| progress.time)
                }
            }
        }
        // A shard whose sources are all closed has reached its lead.
        let closed = Progress::at(other.lead);
        if let Some(progress) =
            unnamed.or((other.sources.is_empty() && other.lead != NEVER).then_some(&closed))
        {
            self.merge_unnamed(progress);
        }
    }

    fn is_news(&self, origin: Origin<&[u8]>, theirs: &Progress) -> bool {
        let ours = self.find(origin).ok().map(|at| &self.sources[at]);
        ours.is_none_or(|ours| ours.is_awaited || theirs.latest() > ours.progress.time)
    }

    fn merge_unnamed(&mut self, theirs: &Progress) {
        let (held, time) = (self.time_of(Origin::Merged), believed_or_first(theirs));
        let continues = self.is_round_over && time <= held + self.pace.reach;
        if held == NEVER || continues || time <= held {
            self.is_round_over = false;
            if time < held {
                self.sources.retain(|source| source.origin != Origin::Merged);
                if time + self.pace.horizon < held {
                    self.recount_lead();
                }
            }
            return self.hear(Origin::Merged, theirs);
        }
        // The slower shard still holds the watermark, but one that stays behind goes idle. The faster
        // one moves the lead, so for that it stands in the slower one's place.
        let Ok(at) = self.find(Origin::Merged) else { return };
        let (mut slower, lead) = (self.sources[at].clone(), self.lead);
        self.sources[at].progress.time = lead;
        self.sources[at].progress.jump.retain(|&waiting| waiting > lead);
        self.hear(Origin::Merged, theirs);
        slower.silence += self.silence_for(lead, self.lead);
        if let Ok(at) = self.find(Origin::Merged)
            && slower.silence <= self.idle()
        {
            // The evidence for a jump of the faster one is kept.
            slower.progress.jump = std::mem::take(&mut self.sources[at].progress.jump);
            self.sources[at] = slower;
            self.settle();
        }
    }

    /// Takes a shard's time for a source. What the shard has believed needs less evidence.
    fn hear(&mut self, origin: Origin<&[u8]>, theirs: &Progress) {
        let (time, pace) = (believed_or_first(theirs), self.pace);
        let trusted = if theirs.time == NEVER { pace.step } else { pace.horizon };
        let is_first = self.lead == NEVER && theirs.time != NEVER;
        let at = self.enter(origin, time);
        let ours = &mut self.sources[at].progress;
        if is_first || time <= self.lead + trusted {
            ours.believe(time);
        } else {
            ours.observe(time, pace);
        }
        self.follow(at);
    }
}

fn believed_or_first(progress: &Progress) -> i64 {
    if progress.time == NEVER { progress.latest() } else { progress.time }
}
