//! Why a record gives no item, and how that is told.

use sketchpipe::records::{Flaw, Record, ValueError};

/// The numbers are places of fields. No place stands for the whole line.
#[derive(Clone, Copy)]
pub(super) enum Unusable {
    Flawed(Flaw),
    Absent(usize),
    Time(usize, ValueError),
    Value(Option<usize>, ValueError),
    Weight(Option<usize>, ValueError),
}

impl Unusable {
    /// Whether the record could be used if the user said how to read it.
    pub(super) fn is_ambiguous(self) -> bool {
        use ValueError::Ambiguous;
        matches!(
            self,
            Self::Time(_, Ambiguous) | Self::Value(_, Ambiguous) | Self::Weight(_, Ambiguous)
        )
    }

    pub(super) fn describe(self, record: Record<'_>, fields: &[String]) -> String {
        let (place, verdict) = match self {
            Self::Flawed(flaw) => return flaw.to_string(),
            Self::Absent(place) => return format!("no value for {:?}", fields[place]),
            Self::Time(place, ValueError::Ambiguous) => (
                Some(place),
                "may have the day or the month first; give --time-format, such as '%d/%m/%Y %H:%M'",
            ),
            Self::Time(place, _) => {
                (Some(place), "is not a time (--time-format can say how to read it)")
            }
            Self::Value(place, _) | Self::Weight(place, _) if self.is_ambiguous() => (
                place,
                "leaves open whether 1,234 and 1.234 are thousands; give --decimal point or --decimal comma",
            ),
            Self::Value(place, _) => (place, "is not a finite number"),
            Self::Weight(place, _) => (place, "is not a whole number from 0 up"),
        };
        let text = place.and_then(|place| record.field(place)).unwrap_or(record.bytes());
        let value: String = String::from_utf8_lossy(text).chars().take(60).collect();
        let within = place.map_or(String::new(), |place| format!(" in {:?}", fields[place]));
        format!("{value:?}{within} {verdict}")
    }
}
