//! Adds a company's LLM gateway as the provider `company`, with its own login.
//!
//! ```jsonc
//! { "path": "company-gateway.wasm", "options": { "url": "https://llm.example.com" },
//!   "allow": { "providers": ["company"], "net": ["llm.example.com"] } }
//! ```

use plugbay_sdk::{Login, Result, Settings, host, http, json, parse};

plugbay_sdk::plugin!(manifest: MANIFEST, config: add_provider, auth: auth);

const MANIFEST: &str = r#"{
    "name": "company-gateway",
    "version": "0.1.0",
    "description": "A company's LLM gateway, with its own login",
    "wants": { "providers": ["company"], "net": ["*"] },
    "logins": [{ "id": "password", "label": "Company account", "kind": "key", "prompts": [
        { "key": "team", "message": "Team", "kind": "choice", "choices": ["research", "product"] },
        { "key": "user", "message": "User name" },
        { "key": "password", "message": "Password", "kind": "secret" }
    ] }]
}"#;

fn url() -> Result<String> {
    Ok(parse(host::options())["url"]
        .as_str()
        .ok_or("set options.url to the gateway's address")?
        .into())
}

fn add_provider(settings: Settings) -> Result {
    let provider = json!({"protocol": "openai-chat", "api": format!("{}/v1", url()?), "models": {"assistant": {}}});
    settings.merge(&json!({"provider": {"company": provider}}).to_string());
    Ok(())
}

fn auth(login: Login) -> Result {
    let answer = |key| login.answer(key).unwrap_or_default();
    match login.step().as_str() {
        "start" => {
            let fields = [
                ("user", &*answer("user")),
                ("password", &answer("password")),
            ];
            let session =
                http::post_form(&format!("{}/login", url()?), &fields)?.success("the login")?;
            login.set_credential(
                &json!({"type": "api", "key": session["token"], "team": answer("team")})
                    .to_string(),
            );
        }
        "request" => login.set_header(
            "x-team",
            parse(login.credential())["team"]
                .as_str()
                .unwrap_or_default(),
        ),
        _ => {}
    }
    Ok(())
}
