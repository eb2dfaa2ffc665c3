//! Exchanges the user's token for one that the AI gateway takes.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use plugbay_sdk::{Login, Result, Value, http, json, parse};

/// The gateway's tokens last half an hour.
const REUSE: Duration = Duration::from_secs(25 * 60);

struct Access {
    /// The instance and the token that it was given for.
    owner: (String, String),
    granted: Value,
    since: Instant,
}

thread_local! {
    /// Kept in memory only, so that no second secret is stored.
    static KEPT: RefCell<Option<Access>> = const { RefCell::new(None) };
}

pub(crate) fn authorize(login: &Login, instance: &str, credential: &Value) -> Result {
    if parse(login.request())["dryRun"] == true {
        return Ok(());
    }
    let token = credential["access"]
        .as_str()
        .or(credential["key"].as_str())
        .unwrap_or_default()
        .trim();
    let owner = (instance.to_owned(), token.to_owned());
    let access = match KEPT.take() {
        Some(kept) if kept.owner == owner && kept.since.elapsed() < REUSE => kept,
        _ => Access {
            granted: exchange(login, instance, token)?,
            owner,
            since: Instant::now(),
        },
    };

    let gateway_token = access.granted["token"]
        .as_str()
        .ok_or("GitLab sent no token for its AI gateway")?;
    for (name, value) in access.granted["headers"].as_object().into_iter().flatten() {
        // The gateway would take this one for a key of the maker's.
        if !name.eq_ignore_ascii_case("x-api-key")
            && let Some(value) = value.as_str()
        {
            login.set_header(name, value);
        }
    }
    login.set_header("authorization", &format!("Bearer {gateway_token}"));
    KEPT.set(Some(access));
    Ok(())
}

fn exchange(login: &Login, instance: &str, token: &str) -> Result<Value> {
    let mut flags = json!({"DuoAgentPlatformNext": true});
    for (name, value) in parse(login.get_option("featureFlags"))
        .as_object()
        .into_iter()
        .flatten()
    {
        flags[name] = value.clone();
    }
    let url = format!("{instance}/api/v4/ai/third_party_agents/direct_access");
    let bearer = format!("Bearer {token}");
    let headers = [
        ("authorization", bearer.as_str()),
        ("content-type", "application/json"),
    ];
    let body = json!({"feature_flags": flags}).to_string();

    let reply = http::send("POST", &url, &headers, body.as_bytes())?;
    match reply.status {
        401 => Err(format!(
            "{instance} refused the token\n  run `plugbay auth login gitlab`"
        )),
        403 => Err(format!(
            "{instance} does not let this account use its AI gateway\n  check that it has GitLab Duo, and that the token has the scope api"
        )),
        _ => reply.success("the exchange for a gateway token"),
    }
}
