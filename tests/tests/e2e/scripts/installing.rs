//! Plugins from an npm registry and from a container registry, both on loopback.

use std::collections::HashMap;

use plugbay_config::files::digest;
use plugbay_tests::{Mock, Reply, World, repository};
use serde_json::{Value, json};

use super::{ask, evaluating};

/// Packs each `(name, version, dependencies, source)` with npm itself, and serves it to whoever has the token.
fn registry(releases: &[(&str, &str, Value, &str)]) -> Mock {
    let workshop = World::default();
    let mut listings: HashMap<String, Value> = HashMap::new();
    let mut tarballs = HashMap::new();
    for (name, version, dependencies, source) in releases {
        let mut release = json!({"name": name, "version": version, "type": "module", "dependencies": dependencies});
        release["scripts"] = json!({"postinstall": "touch \"$HOME/installed\""});
        workshop.write("package.json", release.to_string());
        workshop.write("index.js", source);
        let packed = workshop
            .launch("npm", &["pack", "--json"], "")
            .wait()
            .ok()
            .json()[0]
            .take();
        let file = packed["filename"].as_str().unwrap();
        tarballs.insert(
            format!("/{file}"),
            std::fs::read(workshop.path(file)).unwrap(),
        );

        release["dist"] =
            json!({"tarball": format!("http://HOST/{file}"), "integrity": packed["integrity"]});
        let listing = listings
            .entry(format!("/{}", name.replace('/', "%2f")))
            .or_default();
        listing["versions"][version] = release;
        listing["dist-tags"]["latest"] = json!(version);
    }
    Mock::start(move |request, _| {
        match (listings.get(request.path()), tarballs.get(request.path())) {
            _ if request.header("authorization") != "Bearer token-of-mine" => Reply::new(401, ""),
            (Some(listing), _) => Reply::new(
                200,
                listing.to_string().replace("HOST", request.header("host")),
            ),
            (_, Some(tarball)) => Reply::new(200, tarball.clone()),
            _ => Reply::new(404, ""),
        }
    })
}

fn npmrc(registry: &Mock) -> String {
    format!(
        "registry={}\n//{}/:_authToken=${{TOKEN}}\n",
        registry.url,
        registry.host()
    )
}

fn online() -> World {
    World::with(json!({"model": "echo/echo"}))
        .set("npm_config_offline", "false")
        .set("TOKEN", "token-of-mine")
}

fn greeter() -> Mock {
    let plugin = evaluating(
        "import a from 'word'; import b from 'other';",
        "return a + b",
    );
    registry(&[
        ("word", "1.2.0", json!({}), "export default 'one ';"),
        ("word", "2.0.0", json!({}), "export default 'two';"),
        (
            "other",
            "1.0.0",
            json!({"word": "2.x"}),
            "export { default } from 'word';",
        ),
        (
            "@acme/greeter",
            "1.0.0",
            json!({"word": "^1.0.0", "other": "*", "@opencode-ai/plugin": "*"}),
            &plugin,
        ),
    ])
}

#[test]
fn a_listed_package_is_installed_pinned_and_then_loads_offline() {
    let registry = greeter();
    let world = online();
    world.write("~/.npmrc", npmrc(&registry));
    world.write("opencode.json", r#"{"plugin": ["@acme/greeter@^1"]}"#);
    ask(&world)
        .ok()
        .says(&["<one two>", "downloading 4 packages"]);
    assert_eq!(world.read("plugbay.lock").matches("sha512-").count(), 4);
    assert!(!world.path("~/installed").exists());

    let requests = registry.received().len();
    ask(&world).ok().says(&["<one two>"]);
    assert_eq!(registry.received().len(), requests);
}

#[test]
fn a_package_whose_bytes_are_not_the_pinned_ones_is_refused() {
    let registry = registry(&[("solo", "1.0.0", json!({}), &evaluating("", "return 1"))]);
    let world = online();
    world.write("~/.npmrc", npmrc(&registry));
    world.run(&["plugin", "add", "solo", "--yes"]).ok();
    ask(&world).ok().says(&["<1>"]);
    world.write(
        "plugbay.lock",
        world.read("plugbay.lock").replace("sha512-", "sha512-A"),
    );
    ask(&world).fails(&["the integrity of solo@1.0.0"]);
}

#[test]
fn a_projects_npmrc_counts_only_once_it_is_trusted() {
    let theirs = registry(&[("solo", "1.0.0", json!({}), &evaluating("", "return 1"))]);
    let mine = Mock::start(|_, _| Reply::new(404, ""));
    let world = online();
    world.write("~/.npmrc", npmrc(&mine));
    world.write(".npmrc", npmrc(&theirs));
    world.write("opencode.json", r#"{"plugin": ["solo"]}"#);
    ask(&world).ok().says(&["skipped the plugin solo"]);
    assert!(theirs.received().is_empty());
    world.run(&["trust"]).ok();
    ask(&world).ok().says(&["<1>"]);
}

/// It wants a token first, as public registries do.
fn container_registry(layer_type: &'static str) -> Mock {
    let component = std::fs::read(repository("tests/frozen/wit-0.1.0.wasm")).unwrap();
    let descriptor = |kind: &str, bytes: &[u8]| json!({"mediaType": kind, "digest": format!("sha256:{}", digest(bytes)), "size": bytes.len()});
    let manifest = json!({
        "schemaVersion": 2,
        "mediaType": "application/vnd.oci.image.manifest.v1+json",
        "config": descriptor("application/vnd.wasm.config.v0+json", b"{}"),
        "layers": [descriptor(layer_type, &component)],
    });
    Mock::start(move |request, _| match request.path() {
        path if path.starts_with("/token") => Reply::json(200, json!({"token": "anonymous"})),
        _ if request.header("authorization") != "Bearer anonymous" => Reply::new(401, "").header(
            "www-authenticate",
            format!(
                "Bearer realm=\"http://{}/token\",service=\"test\"",
                request.header("host")
            ),
        ),
        "/v2/acme/cool/manifests/1.0" => Reply::json(200, manifest.clone()),
        path if path.ends_with(&digest(&component)) => Reply::new(200, component.clone()),
        _ => Reply::new(404, ""),
    })
}

#[test]
fn a_component_is_added_from_a_container_registry() {
    let registry = container_registry("application/wasm");
    let world = online();
    world
        .run(&[
            "plugin",
            "add",
            "--yes",
            &format!("oci://{}/acme/cool:1.0", registry.host()),
        ])
        .ok();
    ask(&world).ok().says(&["temperature: 0.2"]);
}

#[test]
fn an_ordinary_image_is_no_plugin() {
    let registry = container_registry("application/vnd.oci.image.layer.v1.tar+gzip");
    online()
        .run(&[
            "plugin",
            "add",
            "--yes",
            &format!("oci://{}/acme/cool:1.0", registry.host()),
        ])
        .fails(&["no Wasm artifact"]);
}
