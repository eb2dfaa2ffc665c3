//! GitHub Copilot: the device flow of RFC 8628, token exchange, and the headers of each request.

use std::cell::RefCell;
use std::time::{SystemTime, UNIX_EPOCH};

use plugbay_sdk::{Login, Result, Route, Value, http, json, parse, string};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), auth: auth, loader: load);

const API: &str = "https://api.githubcopilot.com";
const NO_CLIENT: &str = "Plugbay ships no OAuth client id for GitHub.\n  \
    Register an OAuth app at https://github.com/settings/applications/new, enable its device flow, \
    and put its id in provider.github-copilot.options.clientId.\n  \
    Or use a token that you have: set GITHUB_TOKEN, or run `plugbay auth import`.";

thread_local! {
    /// The exchange of a token that is not in the store, and so has nowhere else to be kept.
    static EXCHANGED: RefCell<Value> = const { RefCell::new(Value::Null) };
}

fn load(route: Route) -> Result {
    // A model that only the account's own list names has no address of its own in the catalog.
    if route.protocol().as_deref() == Some("anthropic") && route.base_url().as_deref() == Some(API)
    {
        route.set_base_url(&format!("{API}/v1"));
    }
    if let Some(model) = route.model().filter(|_| !route.protocol_is_explicit()) {
        let digits = model
            .strip_prefix("gpt-")
            .and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next());
        let recent = digits
            .and_then(|digits| digits.parse::<u32>().ok())
            .is_some_and(|generation| generation >= 5);
        route.set_protocol(if recent && !model.starts_with("gpt-5-mini") {
            "openai-responses"
        } else {
            "openai-chat"
        });
    }
    Ok(())
}

fn auth(login: Login) -> Result {
    let credential = parse(login.credential());
    let site = Site::of(&login, &credential);
    match login.step().as_str() {
        "start" => start(&login, &site),
        "finish" => poll(&login, &site),
        "refresh" => site
            .exchange(text(&credential["refresh"]))
            .map(|fresh| login.set_credential(&fresh.to_string())),
        "request" => prepare(&login, &site, &credential),
        _ => Ok(()),
    }
}

/// Where this user's GitHub is.
struct Site {
    web: String,
    api: String,
    enterprise: Option<String>,
}

impl Site {
    fn of(login: &Login, credential: &Value) -> Self {
        let named = login
            .answer("enterpriseUrl")
            .or(credential["enterpriseUrl"].as_str().map(Into::into));
        let named = named.or_else(|| string(login.get_option("enterpriseUrl")));
        let enterprise = named.map(|url| {
            url.rsplit("://")
                .next()
                .unwrap_or_default()
                .trim_end_matches('/')
                .to_owned()
        });
        let domain = enterprise.as_deref().unwrap_or("github.com");
        match string(login.get_option("githubURL")).map(|url| url.trim_end_matches('/').to_owned())
        {
            Some(url) if url.ends_with(".ghe.com") || url == "https://github.com" => Self {
                api: url.replacen("://", "://api.", 1),
                web: url,
                enterprise,
            },
            Some(url) => Self {
                api: url.clone(),
                web: url,
                enterprise,
            },
            None => Self {
                web: format!("https://{domain}"),
                api: format!("https://api.{domain}"),
                enterprise,
            },
        }
    }

    fn credential(&self, github_token: &str, access: &str, expires: u64) -> Value {
        let mut credential =
            json!({"type": "oauth", "refresh": github_token, "access": access, "expires": expires});
        if let Some(domain) = &self.enterprise {
            credential["enterpriseUrl"] = domain.as_str().into();
        }
        credential
    }

    fn exchange(&self, github_token: &str) -> Result<Value> {
        let url = format!("{}/copilot_internal/v2/token", self.api);
        let reply = http::send(
            "GET",
            &url,
            &[("authorization", &format!("Bearer {github_token}"))],
            &[],
        )?;
        let answer = reply.success("the exchange for a Copilot token")?;
        let token = answer["token"]
            .as_str()
            .ok_or("GitHub sent no Copilot token; does the account have Copilot?")?;
        let mut credential = self.credential(
            github_token,
            token,
            answer["expires_at"]
                .as_u64()
                .unwrap_or(0)
                .saturating_mul(1000),
        );
        if let Some(endpoint) = answer["endpoints"]["api"].as_str() {
            credential["endpoint"] = endpoint.into();
        }
        Ok(credential)
    }
}

/// Copilot takes an OAuth app's token as it is, but a GitHub App's only in exchange for its own.
fn needs_exchange(token: &str) -> bool {
    token.starts_with("ghu_")
}

fn start(login: &Login, site: &Site) -> Result {
    let client = string(login.get_option("clientId")).ok_or(NO_CLIENT)?;
    let reply = http::post_form(
        &format!("{}/login/device/code", site.web),
        &[("client_id", &client), ("scope", "read:user")],
    )?;
    let answer = reply.success("the request for a device code")?;
    let device_code = answer["device_code"]
        .as_str()
        .ok_or_else(|| refusal(&answer))?;
    let seconds = |name: &str, default| {
        answer[name]
            .as_u64()
            .and_then(|n| n.try_into().ok())
            .unwrap_or(default)
    };
    let url = text(&answer["verification_uri"]);
    let user_code = text(&answer["user_code"]);
    login.show_code(
        url,
        user_code,
        device_code,
        seconds("interval", 5),
        seconds("expires_in", 900),
    );
    Ok(())
}

fn poll(login: &Login, site: &Site) -> Result {
    let client = string(login.get_option("clientId")).ok_or(NO_CLIENT)?;
    let device_code = login.flow("device-code").unwrap_or_default();
    let fields = [
        ("client_id", &*client),
        ("device_code", &device_code),
        ("grant_type", "urn:ietf:params:oauth:grant-type:device_code"),
    ];
    let reply = http::post_form(&format!("{}/login/oauth/access_token", site.web), &fields)?;
    let answer = reply.json();
    match (answer["access_token"].as_str(), text(&answer["error"])) {
        (Some(token), _) if needs_exchange(token) => {
            login.set_credential(&site.exchange(token)?.to_string())
        }
        (Some(token), _) => login.set_credential(&site.credential(token, token, 0).to_string()),
        (_, "authorization_pending") => {}
        (_, "slow_down") => login.slow_down(),
        (_, "expired_token") => {
            return Err("the code expired before it was entered; log in again".into());
        }
        (_, "access_denied") => return Err("the login was denied on GitHub".into()),
        _ if reply.status >= 500 => login.slow_down(),
        _ => return Err(refusal(&answer)),
    }
    Ok(())
}

fn prepare(login: &Login, site: &Site, credential: &Value) -> Result {
    let request = parse(login.request());
    let mut credential = credential.clone();
    let token = credential["access"]
        .as_str()
        .unwrap_or(text(&credential["key"]))
        .to_owned();
    if needs_exchange(&token) && request["dryRun"] != true {
        let soon = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .map_or(0, |now| now.as_secs() + 60)
            * 1000;
        let kept = EXCHANGED.take();
        let fresh = kept["refresh"] == token && kept["expires"].as_u64() > Some(soon);
        credential = if fresh { kept } else { site.exchange(&token)? };
        EXCHANGED.set(credential.clone());
    }
    login.set_header(
        "authorization",
        &format!("Bearer {}", credential["access"].as_str().unwrap_or(&token)),
    );
    login.set_header(
        "editor-version",
        concat!("Plugbay/", env!("CARGO_PKG_VERSION")),
    );
    login.set_header("openai-intent", "conversation-edits");
    login.set_header("x-initiator", text(&request["initiator"]));
    if request["images"] == true {
        login.set_header("copilot-vision-request", "true");
    }
    if let Some(root) = api_root(login, site, &credential) {
        // Every host of Copilot's serves the Messages API under /v1, and the others at its root.
        let root = root.trim_end_matches('/');
        let needs_version = request["protocol"] == "anthropic" && !root.ends_with("/v1");
        login.set_base_url(&format!("{root}{}", if needs_version { "/v1" } else { "" }));
    }
    Ok(())
}

fn api_root(login: &Login, site: &Site, credential: &Value) -> Option<String> {
    if let Some(own) = string(login.get_option("baseURL")) {
        // A query or a masked part cannot be added to, so such a URL is used as it is.
        return (!own.contains(['?', '*'])).then_some(own);
    }
    Some(match (credential["endpoint"].as_str(), &site.enterprise) {
        (Some(endpoint), _) => endpoint.into(),
        (None, Some(domain)) => format!("https://copilot-api.{domain}"),

        (None, None) => return None,
    })
}

fn refusal(answer: &Value) -> String {
    format!(
        "GitHub refused the login: {}",
        answer["error_description"]
            .as_str()
            .or(answer["error"].as_str())
            .unwrap_or("no reason given")
    )
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
