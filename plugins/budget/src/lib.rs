//! Limits the dollars and the requests of each caller. Without its store, it refuses.

mod window;

use std::sync::Once;

use plugbay_sdk::{Answer, Chat, Result, host, parse};
use serde::Deserialize;

use crate::window::{Period, Window};

plugbay_sdk::plugin!(
    manifest: include_str!("../manifest.json"),
    chat_intercept: admit,
    chat_answer: charge,
);

/// The store adds whole numbers.
const UNITS_PER_DOLLAR: f64 = 1e9;
/// A count outlives its window by this many seconds, for machines whose clocks differ.
const GRACE: u32 = 60;
/// The scratch value of a call that was counted. A fallback model must not count it again.
const ADMITTED: &str = "admitted";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    dollars: Option<f64>,
    requests: Option<u32>,
    #[serde(default)]
    per: Period,
}

/// One caller's counts in the current window.
struct Account {
    caller: Option<String>,
    options: Options,
    window: Window,
}

impl Account {
    fn of(caller: Option<String>) -> Result<Self> {
        let options: Options = plugbay_sdk::options()?;
        if options.dollars.is_none() && options.requests.is_none() {
            return Err("its options need \"dollars\" or \"requests\"".into());
        }
        Ok(Self {
            caller,
            window: options.per.window(),
            options,
        })
    }

    fn add(&self, what: &str, amount: i64) -> Result<i64> {
        let caller = self.caller.as_deref().unwrap_or_default();
        let key = format!(
            "{what} {} {} {caller}",
            self.options.per.name(),
            self.window.end
        );
        host::add(&key, amount, self.window.seconds_left + GRACE)
    }

    /// Counts a request, or names the limit that is spent.
    fn count_request(&self) -> Result<Option<String>> {
        if let Some(dollars) = self.options.dollars
            && self.add("dollars", 0)? as f64 >= dollars * UNITS_PER_DOLLAR
        {
            return Ok(Some(format!("${dollars}")));
        }
        if let Some(requests) = self.options.requests
            && self.add("requests", 1)? > requests.into()
        {
            return Ok(Some(format!("{requests} requests")));
        }
        Ok(None)
    }
}

fn admit(chat: Chat) -> Result {
    if chat.scratch() == ADMITTED || chat.kind() == "count" {
        return Ok(());
    }

    let account = Account::of(chat.caller())?;
    match account.count_request() {
        Ok(None) => chat.set_scratch(ADMITTED),
        Ok(Some(limit)) => {
            let whose = account
                .caller
                .as_ref()
                .map_or("the".into(), |caller| format!("{caller}'s"));
            let wait = account.window.seconds_left;
            let why = format!(
                "{whose} budget of {limit} per {} is spent; it starts afresh in {wait} s",
                account.options.per.name()
            );
            chat.refuse(429, &why, Some(wait));
        }
        Err(why) => chat.refuse(503, &format!("the budget cannot be checked: {why}"), None),
    }
    Ok(())
}

fn charge(answer: Answer) -> Result {
    static WARNED_OF_PRICES: Once = Once::new();
    answer.skip_pieces();
    if answer.step() != "end" || answer.scratch() != ADMITTED {
        return Ok(());
    }
    let account = Account::of(answer.caller())?;
    if account.options.dollars.is_none() {
        return Ok(());
    }

    let Some(cost) = parse(answer.ending())["cost"].as_f64() else {
        let model = format!("{}/{}", answer.provider(), answer.model());
        WARNED_OF_PRICES.call_once(|| {
            host::log(
                "warn",
                &format!(
                    "{model} has no prices, so it counts as free; give it a \"cost\" in config"
                ),
            )
        });
        return Ok(());
    };
    // The answer is paid for, so a store that is away does not take it from the caller.
    if let Err(why) = account.add("dollars", (cost * UNITS_PER_DOLLAR).ceil() as i64) {
        host::log("warn", &format!("${cost} was not counted: {why}"));
    }
    Ok(())
}
