//! The stretch of time that a budget covers. Windows follow the calendar, in UTC.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Deserialize;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Period {
    Minute,
    Hour,
    #[default]
    Day,
    Month,
}

pub(crate) struct Window {
    /// In seconds since 1970.
    pub(crate) end: i64,
    pub(crate) seconds_left: u32,
}

impl Period {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Minute => "minute",
            Self::Hour => "hour",
            Self::Day => "day",
            Self::Month => "month",
        }
    }

    pub(crate) fn window(self) -> Window {
        let now = Timestamp::now();
        let next_multiple = |length: i64| (now.as_second() / length + 1) * length;
        let end = match self {
            Self::Minute => next_multiple(60),
            Self::Hour => next_multiple(3600),
            Self::Day => next_multiple(86_400),
            Self::Month => {
                let today = TimeZone::UTC.to_datetime(now).date();
                let later_days = i64::from(today.days_in_month() - today.day());
                next_multiple(86_400) + later_days * 86_400
            }
        };
        Window {
            end,
            seconds_left: (end - now.as_second()) as u32,
        }
    }
}
