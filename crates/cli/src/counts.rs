//! How many records were used and skipped.

#[derive(Clone, Default)]
pub(crate) struct Counts {
    pub(crate) records: u64,
    pub(crate) skipped: u64,
    pub(crate) first_skip: Option<Skip>,
    /// The first input whose first row was taken for a header though no name said so.
    pub(crate) guessed_header: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Skip {
    /// The file, the line and the cause.
    pub(crate) place: String,
    /// The fields that the record does have.
    pub(crate) fields: Vec<String>,
}

impl Counts {
    pub(crate) fn add(&mut self, more: &Self) {
        self.records += more.records;
        self.skipped += more.skipped;
        if self.guessed_header.is_none() {
            self.guessed_header.clone_from(&more.guessed_header);
        }
        if self.first_skip.is_none() {
            self.first_skip.clone_from(&more.first_skip);
        }
    }
}
