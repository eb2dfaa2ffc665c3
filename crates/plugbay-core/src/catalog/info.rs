//! Where the catalog came from, and how old it is.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;
use serde::Serialize;

/// The catalog that is in use.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CatalogInfo {
    /// `bundled`, `downloaded`, or the variable that names its file.
    pub source: String,
    /// The last day on which any model's entry changed, such as `2026-10-27`.
    pub updated: Option<String>,
    /// How many days ago that was.
    pub age_days: Option<u32>,
}

impl CatalogInfo {
    pub(super) fn new(source: &str, updated: Option<&str>) -> Self {
        Self {
            source: source.into(),
            updated: updated.map(String::from),
            age_days: updated.and_then(days_since),
        }
    }
}

fn days_since(date: &str) -> Option<u32> {
    let today = Offset::UTC.to_datetime(Timestamp::now()).date();
    let span = today.since(date.parse::<Date>().ok()?).ok()?;
    Some(span.get_days().try_into().unwrap_or(0))
}
