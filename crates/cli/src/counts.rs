//! How many records were used and skipped, and telling the user of the skips.

use anyhow::{Result, bail};

use crate::output::{grouped, warn};

#[derive(Clone, Default)]
pub(crate) struct Counts {
    pub(crate) records: u64,
    pub(crate) skipped: u64,
    pub(super) first_skip: Option<Skip>,
    /// The first input whose first row was taken for a header though no name said so.
    pub(super) guessed_header: Option<String>,
}

#[derive(Clone)]
pub(super) struct Skip {
    /// The file, the line and the cause.
    pub(super) place: String,
    /// The fields that the record does have.
    pub(super) fields: Vec<String>,
}

impl Counts {
    pub(super) fn add(&mut self, more: &Self) {
        self.records += more.records;
        self.skipped += more.skipped;
        if self.guessed_header.is_none() {
            self.guessed_header.clone_from(&more.guessed_header);
        }
        if self.first_skip.is_none() {
            self.first_skip.clone_from(&more.first_skip);
        }
    }

    /// Fails if every record was skipped.
    pub(super) fn check_any_used(&self) -> Result<()> {
        let Some(Skip { place, fields }) = self.first_skip.as_ref().filter(|_| self.records == 0)
        else {
            return Ok(());
        };
        let shown: Vec<String> = fields.iter().take(100).map(|name| format!("{name:?}")).collect();
        let known = if shown.is_empty() {
            String::new()
        } else {
            format!("; the fields are {}", shown.join(", "))
        };
        bail!(
            "none of the {} records could be used; the first: {place}{known}",
            grouped(self.skipped)
        )
    }

    pub(crate) fn warn_of_skips(&self) {
        if let Some(input) = &self.guessed_header {
            warn(format_args!(
                "{input}: the first row was taken for a header; --no-header or --format settles it"
            ));
        }
        if let Some(Skip { place, .. }) = &self.first_skip {
            warn(format_args!(
                "skipped {} of {} records; the first: {place}",
                self.skipped,
                self.records + self.skipped
            ));
        }
    }
}
