//! Logging in through a browser, with PKCE.

use std::time::{SystemTime, UNIX_EPOCH};

use plugbay_sdk::{Login, Result, Value, http, json, string, variable};

const NO_CLIENT: &str = "Plugbay ships no OAuth client id for GitLab.\n  \
    Register an application with the scope api and the redirect http://localhost:1456/callback, \
    and put its id in provider.gitlab.options.clientId.\n  \
    Or use a personal access token: set GITLAB_TOKEN, or pass --method key.";
const USUAL_LIFE_SECONDS: u64 = 7200;

pub(crate) fn start(login: &Login, instance: &str) -> Result {
    let query = http::query(&[
        ("response_type", "code"),
        ("client_id", &client(login)?),
        ("redirect_uri", &flow(login, "redirect-uri")),
        ("scope", "api"),
        ("state", &flow(login, "state")),
        ("code_challenge", &flow(login, "challenge")),
        ("code_challenge_method", "S256"),
    ]);
    login.open_browser(&format!("{instance}/oauth/authorize?{query}"));
    Ok(())
}

pub(crate) fn finish(login: &Login, instance: &str) -> Result {
    let fields = [
        ("grant_type", "authorization_code"),
        ("client_id", &client(login)?),
        ("code", &flow(login, "code")),
        ("code_verifier", &flow(login, "verifier")),
        ("redirect_uri", &flow(login, "redirect-uri")),
    ];
    ask_for_tokens(login, instance, &fields, "")
}

pub(crate) fn refresh(login: &Login, instance: &str, credential: &Value) -> Result {
    let token = credential["refresh"].as_str().unwrap_or_default();
    let fields = [
        ("grant_type", "refresh_token"),
        ("client_id", &client(login)?),
        ("refresh_token", token),
    ];
    ask_for_tokens(login, instance, &fields, token)
}

fn ask_for_tokens(
    login: &Login,
    instance: &str,
    fields: &[(&str, &str)],
    earlier_refresh: &str,
) -> Result {
    let tokens = http::post_form(&format!("{instance}/oauth/token"), fields)?
        .success("the request for a token")?;
    let access = tokens["access_token"]
        .as_str()
        .ok_or("GitLab sent no access token")?;
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default()
        .as_secs();
    let life = tokens["expires_in"].as_u64().unwrap_or(USUAL_LIFE_SECONDS);
    let credential = json!({
        "type": "oauth",
        "access": access,
        "refresh": tokens["refresh_token"].as_str().unwrap_or(earlier_refresh),
        "expires": now.saturating_add(life).saturating_mul(1000),
        "enterpriseUrl": instance,
    });
    login.set_credential(&credential.to_string());
    Ok(())
}

fn client(login: &Login) -> Result<String> {
    let id = string(login.get_option("clientId")).or_else(|| variable("GITLAB_OAUTH_CLIENT_ID"));
    id.ok_or_else(|| NO_CLIENT.into())
}

fn flow(login: &Login, name: &str) -> String {
    login.flow(name).unwrap_or_default()
}
