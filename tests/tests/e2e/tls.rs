//! HTTPS, against Node's TLS and HTTP/2.

use plugbay_tests::model::{KEY, saying};
use plugbay_tests::{World, repository};
use serde_json::json;

#[test]
fn a_certificate_must_be_trusted_and_name_the_host_also_through_a_proxy() {
    let mock = saying("In private.");
    let world = World::default();
    let common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
    let leaf = "-subj /CN=leaf -keyout key.pem -out cert.pem -CA root.pem -CAkey root.key \
        -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1,DNS:model.test";
    for own in ["-subj /CN=root -keyout root.key -out root.pem", leaf] {
        world
            .launch(
                "openssl",
                &[common, own].join(" ").split(' ').collect::<Vec<_>>(),
                "",
            )
            .wait()
            .ok();
    }
    let front = world.launch(
        "node",
        &[
            repository("tests/clients/https.mjs").to_str().unwrap(),
            &mock.url,
        ],
        "",
    );
    let ports = front.said("ports ");
    let (direct, proxy) = ports.split_once(' ').unwrap();
    let at = |host: &str| json!({"options": {"baseURL": format!("https://{host}"), "apiKey": KEY, "maxRetries": 0}});
    let providers = json!({"near": at(&format!("127.0.0.1:{direct}")), "far": at("model.test"), "other": at("other.test")});
    world.configure(json!({"provider": providers}));
    let ask = |world: &World, model: &str| world.run(&["run", "--no-tools", "-m", model, "hi"]);

    ask(&world, "near/m").fails(&["certificate"]);
    let mut world = world.set("NODE_EXTRA_CA_CERTS", "root.pem");
    ask(&world, "near/m").ok();
    world.variables.remove("NODE_EXTRA_CA_CERTS");
    let world = world
        .set("SSL_CERT_FILE", "root.pem")
        .set("HTTPS_PROXY", format!("http://127.0.0.1:{proxy}"));
    ask(&world, "other/m").fails(&["certificate", "other.test"]);
    assert_eq!(mock.received().len(), 1);
    for model in ["near/m", "far/m"] {
        ask(&world, model).ok().says(&["In private."]);
    }
    assert_eq!(
        [
            front.said("served over HTTP "),
            front.said("tunnel to model.")
        ],
        ["2.0", "test:443"]
    );
}
