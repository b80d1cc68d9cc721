//! Answers in the form that suits where they go.

use std::io::{self, IsTerminal};

use anyhow::Result;
use sketchpipe::{AnySketch, Window, format::Labels};

use super::{
    Listing, Moment, Row,
    answer::{Answer, Visit, rows_of, rows_of_window},
    json::{Fields, Line},
    plain,
    screen::Screen,
    warn, write_out,
};
use crate::{counts::Counts, key_rules::Compound};

const BUFFER_BYTES: usize = 64 << 10;

enum Form {
    Json,
    Plain,
    Terminal(Screen),
}

pub(crate) struct Printer {
    form: Form,
    /// Whether reports come periodically.
    is_live: bool,
    listing: Listing,
    compound: Compound,
    buffer: Vec<u8>,
    /// What the final answers leave in doubt.
    doubt: Option<String>,
}

impl Printer {
    pub(crate) fn new(json: bool, is_live: bool, listing: Listing, labels: &Labels) -> Self {
        let compound = Compound::of(labels);
        let can_draw = io::stdout().is_terminal()
            && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        let form = match (json, can_draw) {
            (true, _) => Form::Json,
            (false, true) => Form::Terminal(Screen::new(compound, is_live)),
            (false, false) => Form::Plain,
        };
        Self { form, is_live, listing, compound, buffer: Vec::new(), doubt: None }
    }

    pub(crate) fn whole(
        &mut self,
        sketch: &AnySketch,
        counts: &Counts,
        moment: Moment,
    ) -> Result<()> {
        self.report(counts, moment, |listing, visit| rows_of(sketch, listing, visit))
    }

    pub(crate) fn window(
        &mut self,
        window: &Window<AnySketch>,
        counts: &Counts,
        moment: Moment,
    ) -> Result<()> {
        self.report(counts, moment, |listing, visit| rows_of_window(window, listing, visit))
    }

    fn report(
        &mut self,
        counts: &Counts,
        moment: Moment,
        rows: impl FnOnce(Listing, Visit<'_>) -> Result<()>,
    ) -> Result<()> {
        if moment == Moment::Running {
            self.flush()?;
        }
        let mut has_many_lines = false;
        rows(self.listing, &mut |row| {
            has_many_lines |=
                row.subject.group.is_some() || !matches!(row.answer, Answer::Count(_));
            self.push(row, counts, moment)
        })?;
        match (&mut self.form, moment) {
            (Form::Terminal(screen), Moment::Running) => screen.redraw(counts, &mut self.buffer),
            // A blank line sets one report off from the next.
            (Form::Plain, Moment::Running) if has_many_lines => self.buffer.push(b'\n'),
            _ => {}
        }
        Ok(())
    }

    fn push(&mut self, row: Row<'_>, counts: &Counts, moment: Moment) -> Result<()> {
        if moment == Moment::Final && self.doubt.is_none() {
            self.doubt = doubt(&row, self.listing);
        }
        match &mut self.form {
            Form::Terminal(screen) => screen.push(row.into_owned(), moment, &mut self.buffer),
            Form::Plain => plain::push_row(&row, self.compound, &mut self.buffer),
            Form::Json => {
                let mut object = Line::start(&mut self.buffer);
                object.set_subject(&row, self.compound);
                object
                    .set("records", row.subject.records.unwrap_or(counts.records))
                    .set("skipped", counts.skipped);
                object.set_answer(&row, self.compound);
                if self.is_live {
                    object.set("final", moment == Moment::Final);
                }
                object.end();
            }
        }
        if self.buffer.len() >= BUFFER_BYTES { self.write() } else { Ok(()) }
    }

    fn write(&mut self) -> Result<()> {
        let written = if self.buffer.is_empty() { Ok(()) } else { write_out(&self.buffer) };
        self.buffer.clear();
        written
    }

    /// Prints all that is waiting.
    pub(crate) fn flush(&mut self) -> Result<()> {
        if let Form::Terminal(screen) = &mut self.form {
            screen.settle(&mut self.buffer);
        }
        self.write()
    }

    /// Prints all that is waiting, and takes any live view off the screen.
    pub(crate) fn finish(&mut self) -> Result<()> {
        if let Form::Terminal(screen) = &mut self.form {
            screen.erase(&mut self.buffer);
        }
        self.flush()
    }

    pub(crate) fn warn_of_doubts(&self) {
        self.doubt.iter().for_each(warn);
    }
}

fn doubt(row: &Row<'_>, listing: Listing) -> Option<String> {
    let Answer::Ranking(ranking) = &row.answer else { return None };
    let (most, first) = (ranking.unlisted_max, ranking.items.first());
    let is_whole = row.subject.group.is_none() && row.subject.window.is_none();
    if ranking.saturated {
        Some(format!(
            "the counts are saturated: the total passed {}, where counting stops",
            u64::MAX
        ))
    } else if matches!(listing, Listing::Above(share) if most as f64 >= share * ranking.total as f64 && most > 0)
    {
        Some(format!(
            "a key that is not listed may have up to {most}, which is over the share; raise --capacity"
        ))
    } else if first.is_some_and(|first| is_whole || first.count.lower < first.count.upper)
        && ranking.certain_len() == 0
    {
        Some(format!(
            "nothing stands out: a key that is not listed may have {most}, as many as any that is"
        ))
    } else {
        None
    }
}
