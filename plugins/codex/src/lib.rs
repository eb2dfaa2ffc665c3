//! A ChatGPT subscription: login with PKCE, refresh, and the account's header and endpoint.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use plugbay_sdk::{Login, Result, Value, http, json, parse, serde_json, string};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), auth: auth);

const AUTH_CLAIM: &str = "https://api.openai.com/auth";
const NO_CLIENT: &str = "Plugbay ships no OAuth client id for ChatGPT.\n  \
    Register an app with OpenAI for the redirect http://localhost:1455/auth/callback, \
    and put its id in provider.openai.options.clientId.\n  \
    Or use a token that you have with `plugbay auth import`, or an API key.";

fn auth(login: Login) -> Result {
    let issuer =
        string(login.get_option("issuerURL")).unwrap_or_else(|| "https://auth.openai.com".into());
    let issuer = issuer.trim_end_matches('/');
    let client = || string(login.get_option("clientId")).ok_or(NO_CLIENT);
    let flow = |name| login.flow(name).unwrap_or_default();
    let credential = parse(login.credential());
    let token_url = format!("{issuer}/oauth/token");
    match login.step().as_str() {
        "start" => {
            let query = http::query(&[
                ("response_type", "code"),
                ("client_id", &client()?),
                ("redirect_uri", &flow("redirect-uri")),
                ("scope", "openid profile email offline_access"),
                ("code_challenge", &flow("challenge")),
                ("code_challenge_method", "S256"),
                ("id_token_add_organizations", "true"),
                ("state", &flow("state")),
                ("originator", "plugbay"),
            ]);
            login.open_browser(&format!("{issuer}/oauth/authorize?{query}"));
        }
        "finish" => {
            let fields = [
                ("grant_type", "authorization_code"),
                ("client_id", &client()?),
                ("code", &flow("code")),
                ("code_verifier", &flow("verifier")),
                ("redirect_uri", &flow("redirect-uri")),
            ];
            keep(
                &login,
                &http::post_form(&token_url, &fields)?.success("the login")?,
                json!({"type": "oauth"}),
            )?;
        }
        "refresh" => {
            let token = credential["refresh"].as_str().unwrap_or_default();
            let fields = [
                ("grant_type", "refresh_token"),
                ("client_id", &client()?),
                ("refresh_token", token),
            ];
            keep(
                &login,
                &http::post_form(&token_url, &fields)?.success("the refresh")?,
                credential,
            )?;
        }
        "request" => prepare(&login, &credential),
        _ => {}
    }
    Ok(())
}

/// Updates `credential` from a token response, which need not repeat what has not changed.
fn keep(login: &Login, tokens: &Value, mut credential: Value) -> Result {
    credential["access"] = tokens["access_token"]
        .as_str()
        .ok_or("OpenAI sent no access token")?
        .into();
    credential["refresh"] = tokens["refresh_token"]
        .as_str()
        .or(credential["refresh"].as_str())
        .unwrap_or_default()
        .into();
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |now| now.as_secs());
    credential["expires"] = now
        .saturating_add(tokens["expires_in"].as_u64().unwrap_or(3600))
        .saturating_mul(1000)
        .into();
    if let Some(account) = account(&tokens["id_token"]).or_else(|| account(&tokens["access_token"]))
    {
        credential["accountId"] = account.into();
    }
    login.set_credential(&credential.to_string());
    Ok(())
}

/// What a JWT says. Its signature is the service's to check, not ours.
fn claims(jwt: &Value) -> Option<Value> {
    let payload = jwt.as_str()?.split('.').nth(1)?.trim_end_matches('=');
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(payload).ok()?).ok()
}

/// The region that a token is tied to, if any.
fn residency(jwt: &Value) -> Option<String> {
    let claims = claims(jwt)?;
    let places = [&claims[AUTH_CLAIM], &claims];
    let region = places
        .into_iter()
        .find_map(|place| place["chatgpt_compute_residency"].as_str())?;
    (!region.is_empty() && region != "no_constraint").then(|| region.into())
}
fn account(jwt: &Value) -> Option<String> {
    let claims = claims(jwt)?;
    let places = [
        &claims[AUTH_CLAIM]["chatgpt_account_id"],
        &claims["chatgpt_account_id"],
        &claims["organizations"][0]["id"],
    ];
    places.into_iter().find_map(Value::as_str).map(Into::into)
}

fn prepare(login: &Login, credential: &Value) {
    if let Some(account) = credential["accountId"]
        .as_str()
        .map(String::from)
        .or_else(|| account(&credential["access"]))
    {
        login.set_header("chatgpt-account-id", &account);
    }
    if let Some(region) = residency(&credential["access"]) {
        login.set_header("x-openai-internal-codex-residency", &region);
    }
    let request = parse(login.request());
    if let Some(session) = request["session"].as_str() {
        login.set_header("session-id", session);
    }
    // A gateway's client may ask otherwise, and this endpoint takes nothing else.
    login.set_body_field("stream", "true");
    login.set_body_field("store", "false");
    login.set_header("originator", "plugbay");
    if login.get_option("baseURL").is_none() {
        login.set_base_url("https://chatgpt.com/backend-api/codex");
    }
    // This endpoint refuses these fields, and a request that has no instructions.
    for field in ["max_output_tokens", "temperature", "top_p"] {
        login.set_body_field(field, "null");
    }
    if request["system"] != true {
        login.set_body_field(
            "instructions",
            &json!("You are a helpful assistant.").to_string(),
        );
    }
}
