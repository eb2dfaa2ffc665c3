//! Tokens of an OpenID Connect issuer, signed by OpenSSL.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use plugbay_tests::{Mock, Reply, World, model};
use serde_json::{Value, json};

use super::Gateway;

struct Issuer {
    server: Mock,
    keys: World,
    gateway: Gateway,
}

fn openssl(world: &World, arguments: &str) -> String {
    world
        .launch("openssl", &Vec::from_iter(arguments.split(' ')), "")
        .wait()
        .ok()
        .stdout
}

fn public_key(keys: &World) -> Value {
    let modulus = openssl(keys, "rsa -in own.pem -noout -modulus");
    let hex = modulus.trim().trim_start_matches("Modulus=");
    let bytes: Vec<_> = (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
        .collect();
    json!({"kty": "RSA", "kid": "one", "n": URL_SAFE_NO_PAD.encode(bytes), "e": "AQAB"})
}

impl Issuer {
    fn start() -> Self {
        let keys = World::default();
        openssl(&keys, "genrsa -out own.pem 2048");
        let shared =
            json!({"kty": "oct", "kid": "shared", "k": URL_SAFE_NO_PAD.encode("published")});
        let set = json!({"keys": [{"kty": "of-tomorrow"}, public_key(&keys), shared]});
        let server = Mock::start(move |request, _| match request.path() {
            "/.well-known/openid-configuration" => Reply::json(
                200,
                json!({"jwks_uri": format!("http://{}/keys", request.header("host"))}),
            ),
            _ => Reply::json(200, set.clone()),
        });
        let oidc = json!({"issuer": server.url, "audience": "us", "claims": {"groups": "team-*"}});
        let gateway = Gateway::new(
            "openai-chat",
            model::saying("Hi"),
            json!({"server": {"oidc": oidc}}),
        );
        Self {
            server,
            keys,
            gateway,
        }
    }

    /// The status for a good token with these changes to its claims, signed by `openssl dgst` with `how`.
    fn status(&self, header: Value, changes: Value, how: &str) -> u16 {
        let mut claims = json!({"iss": self.server.url, "aud": "us", "sub": "ada", "exp": 99_999_999_999u64, "groups": ["all", "team-a"]});
        plugbay_types::json::merge(&mut claims, &changes);
        let signed = [header, claims]
            .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
            .join(".");
        self.keys.write("signed", &signed);
        openssl(
            &self.keys,
            &format!("dgst -sha256 -binary {how} -out signature signed"),
        );
        let signature = URL_SAFE_NO_PAD.encode(std::fs::read(self.keys.path("signature")).unwrap());
        self.gateway
            .status_for(&format!("{signed}.{signature}"), "mock/m")
    }

    fn status_with(&self, changes: Value) -> u16 {
        self.status(
            json!({"alg": "RS256", "kid": "one"}),
            changes,
            "-sign own.pem",
        )
    }
}

#[test]
fn a_good_token_gets_in_under_its_subject() {
    let issuer = Issuer::start();
    assert_eq!(issuer.status_with(json!({})), 200);
    issuer.gateway.server.said("\"caller\":\"ada\"");
}

#[test]
fn a_token_with_a_wrong_claim_is_refused() {
    let issuer = Issuer::start();
    for changes in [
        json!({"iss": "other"}),
        json!({"aud": "them"}),
        json!({"aud": null}),
        json!({"exp": 1}),
        json!({"exp": null}),
        json!({"nbf": 99_999_999_998u64}),
        json!({"groups": ["all"]}),
        json!({"groups": null}),
    ] {
        assert_eq!(issuer.status_with(changes.clone()), 401, "{changes}");
    }
}

#[test]
fn a_token_that_the_issuer_did_not_sign_is_refused() {
    let issuer = Issuer::start();
    openssl(&issuer.keys, "genrsa -out other.pem 2048");
    for (algorithm, key, how) in [
        ("RS256", "one", "-sign other.pem"),
        ("RS256", "two", "-sign own.pem"),
        ("HS256", "shared", "-hmac published"),
        ("HS256", "one", "-hmac published"),
        ("none", "one", "-sign own.pem"),
    ] {
        assert_eq!(
            issuer.status(json!({"alg": algorithm, "kid": key}), json!({}), how),
            401,
            "{algorithm} {key}"
        );
    }
}

#[test]
fn the_issuer_is_not_asked_for_each_token() {
    let issuer = Issuer::start();
    assert_eq!(
        [
            issuer.status_with(json!({})),
            issuer.status_with(json!({"sub": "bo"}))
        ],
        [200, 200]
    );
    assert_eq!(issuer.server.received().len(), 2);
}

#[test]
fn an_issuer_that_is_away_lets_nobody_in() {
    let away = Mock::start(|_, _| Reply::new(500, ""));
    let config = json!({"server": {"oidc": {"issuer": away.url, "audience": "us"}}});
    let token = format!("{}.e30.e30", URL_SAFE_NO_PAD.encode(r#"{"alg": "RS256"}"#));
    assert_eq!(
        Gateway::new("openai-chat", model::saying("Hi"), config).status_for(&token, "mock/m"),
        502
    );
}
