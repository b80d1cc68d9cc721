//! The union of two sets of windows.

use sketchpipe_core::{Result, Sketch, internal::check_same};

use super::{Pane, Windows};
use crate::budget::union;

impl<S: Sketch> Windows<S> {
    pub(super) fn merged(&self, other: &Self) -> Result<Self> {
        self.grid.check_same(other.grid)?;
        let show =
            |windows: &Self| windows.lateness().map_or("none".into(), |span| format!("{span:?}"));
        check_same("lateness", show(self), show(other))?;
        let template = union(&self.template, [&other.template])?;
        let mut merged = Self::empty(template, self.grid, self.lateness, self.budget.limit);
        for start in self
            .panes
            .keys()
            .chain(other.panes.keys().filter(|start| !self.panes.contains_key(start)))
        {
            let parts = || [self, other].into_iter().filter_map(|side| side.panes.get(start));
            let sketch = union(&merged.template, parts().map(|pane| &pane.sketch))?;
            merged.put(
                *start,
                Pane { items: parts().fold(0, |sum, pane| pane.items.saturating_add(sum)), sketch },
            );
            merged.budget.check(0)?;
        }
        // A side with no panes has nothing to reopen a window for.
        let holders = [self, other].into_iter().filter(|side| !side.panes.is_empty());
        merged.open_from =
            holders.map(|side| side.open_from).min().unwrap_or(self.open_from.max(other.open_from));
        merged.watermark = self.watermark;
        merged.watermark.merge(other.watermark);
        merged.late = self.late.saturating_add(other.late);
        Ok(merged)
    }
}
