//! The unions that make a sliding window cost a few merges, whatever the number of its panes.
//!
//! ```text
//!                 start                             split              end
//! panes           │ a │ b │ c │ d │ e │ f │ g │ h │ i │ j │ k │ l │ m │
//! suffixes                [ c + d + e + f + g + h + i ]
//!                                     [ f + g + h + i ]
//! newer                                               [ j + k + l + m ]
//! the window      a + b + the first suffix + newer
//! ```
//!
//! When `start` reaches `split`, all panes count as older and the suffixes are made anew, from the
//! back. So each pane is merged twice in all. This is the two-stacks method of Tangwongsan, Hirzel and
//! Schneider, but for one thing: a suffix is kept only where it is at most half as large as the panes up
//! to the next one. The unions then take less memory than the panes, and the loose panes in front of a
//! suffix cost no more to merge than two copies of it.

use std::{collections::VecDeque, ops::Range};

use sketchpipe_core::{Result, Sketch, internal::Change};

use super::pane::{Pane, Panes};
use crate::time::NEVER;

/// It holds nothing that the panes do not, so it can be dropped at any time.
#[derive(Clone)]
pub(super) struct Slider<S> {
    /// The times of the panes that it has taken in.
    span: Range<i64>,
    split: i64,
    /// Each is the union of the panes from its time up to `split`.
    suffixes: VecDeque<(i64, Pane<S>)>,
    /// The union of the panes from `split` up to its time.
    newer: Option<(i64, Pane<S>)>,
    /// Whether the unions grew larger than their panes, and are left out until the next `split`.
    is_bare: bool,
    /// For a kind that can revise a union: the whole one, and what came late since it was made.
    whole: Option<Whole<S>>,
    /// The weights of the panes in `span`, and of the suffixes.
    panes_weight: usize,
    suffixes_weight: usize,
}

#[derive(Clone)]
struct Whole<S> {
    union: Pane<S>,
    stragglers: Option<Pane<S>>,
}

/// The panes, with the sketch that they start like.
pub(super) struct Stock<'a, S> {
    pub(super) template: &'a S,
    pub(super) panes: &'a Panes<S>,
}

impl<S> Stock<'_, S> {
    fn within(&self, times: Range<i64>) -> impl DoubleEndedIterator<Item = &Pane<S>> {
        self.panes.range(times.start..times.end.max(times.start)).map(|(_, pane)| pane)
    }
}

impl<S> Default for Slider<S> {
    fn default() -> Self {
        Self {
            span: NEVER..NEVER,
            split: NEVER,
            suffixes: VecDeque::new(),
            newer: None,
            is_bare: false,
            whole: None,
            panes_weight: 0,
            suffixes_weight: 0,
        }
    }
}

fn no_change<'a, S>() -> Change<'a, S> {
    Change { left: Vec::new(), entered: Vec::new(), parts: Vec::new() }
}

impl<S: Sketch> Slider<S> {
    /// The memory of its unions.
    pub(super) fn bytes(&self) -> usize {
        let whole =
            self.whole.iter().flat_map(|whole| whole.stragglers.iter().chain([&whole.union]));
        let newer = self.newer.iter().map(|(_, union)| union);
        self.suffixes_weight + whole.chain(newer).map(Pane::bytes).sum::<usize>()
    }

    /// The union of a window, after which it is ready for one that starts at `next`. The panes before
    /// `next` may then be dropped.
    pub(super) fn slide(
        &mut self,
        stock: &Stock<'_, S>,
        window: Range<i64>,
        next: i64,
    ) -> Result<Pane<S>> {
        let made = self.whole.take().filter(|_| self.span.start == window.start).map(|whole| {
            let entered = whole.stragglers.iter().chain(stock.within(self.span.end..window.end));
            revised(&whole.union, Vec::new(), entered.collect(), Vec::new())
        });
        self.advance(stock, window.clone());
        // If anything fails, the plain way gives the window's own verdict.
        let union = match made.flatten() {
            Some(union) => union,
            None => self.union(stock, window.clone())?,
        };
        self.advance(stock, next..window.end);
        if stock.template.revised(&no_change()).is_some() {
            let (left, parts) =
                (stock.within(window.start..next), self.cover(stock, next..window.end));
            let kept = revised(&union, left.collect(), Vec::new(), parts);
            self.whole = kept.map(|union| Whole { union, stragglers: None });
        }
        self.keep_small();
        Ok(union)
    }

    /// The union of the panes in `window`, which is quick if that is near to where the slider is.
    pub(super) fn union(&self, stock: &Stock<'_, S>, window: Range<i64>) -> Result<Pane<S>> {
        Pane::union(stock.template, self.cover(stock, window))
    }

    /// Moves on to cover these times, and no earlier ones.
    pub(super) fn advance(&mut self, stock: &Stock<'_, S>, span: Range<i64>) {
        if span != self.span {
            self.whole = None;
        }
        let is_near =
            (self.span.start..self.split).contains(&span.start) && span.end >= self.span.end;
        let moved = if is_near {
            self.extend(stock, span.clone())
        } else {
            self.restart(stock, span.clone())
        };
        self.span = span;
        if moved.is_err() {
            self.go_bare();
        }
    }

    /// Has `change` do to every union of a pane what was done to that pane.
    pub(super) fn amend(
        &mut self,
        template: &S,
        pane: i64,
        mut change: impl FnMut(&mut Pane<S>) -> bool,
    ) {
        if !self.span.contains(&pane) {
            return;
        }
        let mut is_sound = true;
        if pane < self.split {
            for (_, suffix) in self.suffixes.iter_mut().take_while(|(from, _)| *from <= pane) {
                let before = suffix.weight();
                is_sound &= change(suffix);
                self.suffixes_weight =
                    (self.suffixes_weight + suffix.weight()).saturating_sub(before);
            }
        } else if let Some((_, newer)) = self.newer.as_mut().filter(|(to, _)| pane < *to) {
            is_sound &= change(newer);
        }
        if let Some(Whole { stragglers, .. }) = &mut self.whole {
            *stragglers = stragglers.take().or_else(|| Pane::empty(template).ok());
            is_sound &= stragglers.as_mut().is_some_and(change);
        }
        if !is_sound {
            *self = Self::default();
        }
    }

    /// Few sketches that add up to the panes in `window`, the small ones first.
    fn cover<'a>(&'a self, stock: &'a Stock<'_, S>, window: Range<i64>) -> Vec<&'a Pane<S>> {
        if !(self.span.start..=self.split).contains(&window.start) || window.end < self.span.end {
            return stock.within(window).collect();
        }
        let suffix =
            self.suffixes.get(self.suffixes.partition_point(|(from, _)| *from < window.start));
        let older = stock.within(window.start..suffix.map_or(self.split, |(from, _)| *from));
        let newest =
            stock.within(self.newer.as_ref().map_or(self.split, |(to, _)| *to)..window.end);
        older.chain(newest).chain(self.newer.iter().chain(suffix).map(|(_, union)| union)).collect()
    }

    fn extend(&mut self, stock: &Stock<'_, S>, span: Range<i64>) -> Result<()> {
        let weight = |times| stock.within(times).map(Pane::weight).sum::<usize>();
        let (entered, left) =
            (weight(self.span.end..span.end), weight(self.span.start..span.start));
        self.panes_weight = (self.panes_weight + entered).saturating_sub(left);
        while let Some((_, gone)) = self.suffixes.pop_front_if(|(from, _)| *from < span.start) {
            self.suffixes_weight = self.suffixes_weight.saturating_sub(gone.weight());
        }
        if !self.is_bare && span.end > self.span.end {
            let mut newer = self
                .newer
                .take()
                .map_or_else(|| Pane::empty(stock.template), |(_, held)| Ok(held))?;
            stock.within(self.span.end..span.end).try_for_each(|pane| newer.merge(pane))?;
            self.newer = Some((span.end, newer));
        }
        Ok(())
    }

    fn restart(&mut self, stock: &Stock<'_, S>, span: Range<i64>) -> Result<()> {
        let panes_weight = stock.within(span.clone()).map(Pane::weight).sum();
        *self = Self { split: span.end, panes_weight, ..Self::default() };
        let (mut suffix, mut loose_weight) = (Pane::empty(stock.template)?, 0);
        for (&from, pane) in stock.panes.range(span).rev() {
            suffix.merge(pane)?;
            loose_weight += pane.weight();
            if 2 * suffix.weight() <= loose_weight {
                (self.suffixes_weight, loose_weight) = (self.suffixes_weight + suffix.weight(), 0);
                self.suffixes.push_front((from, suffix.clone()));
            }
        }
        Ok(())
    }

    /// Where unions are about as large as their panes together, merging the panes is no slower.
    fn keep_small(&mut self) {
        let others = self
            .whole
            .iter()
            .map(|whole| &whole.union)
            .chain(self.newer.iter().map(|(_, union)| union));
        if self.suffixes_weight + others.map(Pane::weight).sum::<usize>() > self.panes_weight {
            self.go_bare();
        }
    }

    fn go_bare(&mut self) {
        (self.suffixes, self.newer, self.suffixes_weight, self.is_bare) =
            (VecDeque::new(), None, 0, true);
    }
}

/// `None` if the kind cannot revise a union, or this one fails.
fn revised<S: Sketch>(
    union: &Pane<S>,
    left: Vec<&Pane<S>>,
    entered: Vec<&Pane<S>>,
    parts: Vec<&Pane<S>>,
) -> Option<Pane<S>> {
    let (counted, before) = if left.is_empty() { (&entered, union.items) } else { (&parts, 0) };
    let items = counted.iter().fold(before, |sum, pane| pane.items.saturating_add(sum));
    let [left, entered, parts] =
        [left, entered, parts].map(|panes| panes.into_iter().map(|pane| &pane.sketch).collect());
    let sketch = union.sketch.revised(&Change { left, entered, parts })?.ok()?;
    Some(Pane { items, sketch })
}
