//! Every released command, flag, config key and route is still there.

use plugbay_tests::{World, call, repository};
use plugbay_types::json::{items, text};
use serde_json::Value;

fn released(list: &str) -> String {
    std::fs::read_to_string(repository("tests/frozen/release-0.1.0").join(list)).unwrap()
}

#[test]
fn commands_and_their_flags() {
    let world = World::default();
    for line in released("flags.txt").lines() {
        let (flags, mut command): (Vec<_>, Vec<_>) = line
            .split(' ')
            .skip(1)
            .partition(|word| word.starts_with('-'));
        command.push("--help");
        let help = world.run(&command).ok().stdout;
        for flag in flags {
            assert!(
                help.split([' ', ',', '\n']).any(|word| word == flag),
                "{command:?} has lost {flag}"
            );
        }
    }
}

/// Whether `schema` has the key at `path`, where `*` is any entry of a map or a list.
fn defines(root: &Value, schema: &Value, path: &[&str]) -> bool {
    let Some((first, rest)) = path.split_first() else {
        return !schema.is_null();
    };
    if !schema.is_object() {
        return false;
    }
    let referred = text(&schema["$ref"])
        .strip_prefix('#')
        .and_then(|pointer| root.pointer(pointer));
    let mut cases = ["anyOf", "oneOf", "allOf"]
        .iter()
        .flat_map(|keyword| items(&schema[keyword]))
        .chain(referred);
    let children = match *first {
        "*" => vec![&schema["additionalProperties"], &schema["items"]],
        name => vec![&schema["properties"][name]],
    };
    children.iter().any(|child| defines(root, child, rest))
        || cases.any(|case| defines(root, case, path))
}

#[test]
fn config_keys() {
    let schema = plugbay_core::config::schema();
    assert!(!defines(&schema, &schema, &["provider", "*", "nonesuch"]));
    for key in released("config-keys.txt").lines() {
        let path: Vec<_> = key.split('.').collect();
        assert!(defines(&schema, &schema, &path), "{key} is gone");
    }
}

#[test]
fn routes_and_their_parameters() {
    let world = World::default();
    let (_server, host) = world.serve(&[]);
    let document = call(&host, "GET /doc", &[], "").json();
    for line in released("routes.txt").lines() {
        let words: Vec<_> = line.split(' ').collect();
        let operation = &document["paths"][words[1]][words[0].to_lowercase()];
        assert!(operation.is_object(), "{line} is gone");
        for name in &words[2..] {
            let mut parameters = items(&operation["parameters"]).iter();
            assert!(
                parameters.any(|parameter| parameter["name"] == *name),
                "{line} has lost {name}"
            );
        }
    }
}
