//! Gateways that share a real Redis.

use std::net::{TcpListener, TcpStream};

use plugbay_tests::{Running, World, eventually, model};
use serde_json::{Value, json};

use super::{CHAT, Gateway, hello, with_stock};
use crate::has;

const PASSWORD: &str = "pass-for-redis";

struct Redis {
    world: World,
    port: u16,
}

impl Redis {
    fn reserve() -> Self {
        let port = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .port();
        Self {
            world: World::default(),
            port,
        }
    }

    fn start(&self) -> Running {
        let port = self.port.to_string();
        let arguments = [
            "--bind",
            "127.0.0.1",
            "--port",
            &port,
            "--save",
            "",
            "--requirepass",
            PASSWORD,
        ];
        let server = self.world.launch("redis-server", &arguments, "");
        eventually(|| TcpStream::connect(("127.0.0.1", self.port)).ok());
        server
    }

    fn config(&self, plugin: &str, options: Value) -> Value {
        let mut config = with_stock(plugin, options);
        config["state"] = format!("redis://:{PASSWORD}@127.0.0.1:{}", self.port).into();
        config
    }

    /// Two processes, with a home each, before one provider.
    fn two_gateways(&self, plugin: &str, options: Value) -> [Gateway; 2] {
        let first = Gateway::new(
            "openai-chat",
            model::saying("Hi"),
            self.config(plugin, options.clone()),
        );
        let mut config = self.config(plugin, options);
        config["provider"] = json!({"mock": {"options": {"baseURL": first.provider.url}}});
        [
            first,
            Gateway::new("openai-chat", model::saying("Unused"), config),
        ]
    }
}

#[test]
fn fifty_racing_clients_get_exactly_the_budget() {
    let redis = Redis::reserve();
    let _server = redis.start();
    let gateways = redis.two_gateways("budget", json!({"requests": 17, "per": "month"}));

    let mut statuses: Vec<_> = std::thread::scope(|scope| {
        let ask = |number: usize| {
            let gateway = &gateways[number % 2];
            scope.spawn(move || gateway.status_for("ada", "mock/m"))
        };
        let clients: Vec<_> = (0..50).map(ask).collect();
        clients
            .into_iter()
            .map(|client| client.join().unwrap())
            .collect()
    });
    statuses.sort();
    assert_eq!(statuses, [vec![200; 17], vec![429; 33]].concat());
    assert_eq!(gateways[0].provider.received().len(), 17);
}

#[test]
fn one_gateway_serves_what_the_other_cached() {
    let redis = Redis::reserve();
    let _server = redis.start();
    let gateways = redis.two_gateways("cache", json!({}));
    for gateway in &gateways {
        has(
            gateway
                .send(CHAT, &[("x-api-key", "ada")], hello(json!({})))
                .body,
            "\"Hi\"",
        );
    }
    assert_eq!(gateways[0].provider.received().len(), 1);
}

#[test]
fn a_budget_fails_closed_until_the_server_is_back() {
    let redis = Redis::reserve();
    let gateway = Gateway::new(
        "openai-chat",
        model::saying("Hi"),
        redis.config("budget", json!({"requests": 9})),
    );
    for _ in 0..2 {
        let refusal = gateway.send(CHAT, &[("x-api-key", "ada")], hello(json!({})));
        assert_eq!(refusal.status(), 503);
        assert!(!refusal.body.contains(PASSWORD));
        has(
            refusal.body,
            "the budget cannot be checked: cannot use the state server",
        );

        let _server = redis.start();
        assert_eq!(gateway.status_for("ada", "mock/m"), 200);
    }
}

#[test]
fn a_cache_is_passed_over_with_one_message() {
    let gateway = Gateway::new(
        "openai-chat",
        model::saying("Hi"),
        Redis::reserve().config("cache", json!({})),
    );
    assert_eq!(
        [(); 3].map(|()| gateway.status_for("ada", "mock/m")),
        [200; 3]
    );
    gateway.server.signal(rustix::process::Signal::TERM);
    let log = gateway.server.wait().never_says(PASSWORD).stderr;
    assert_eq!(
        log.matches("cannot use the state server").count(),
        1,
        "{log}"
    );
}
