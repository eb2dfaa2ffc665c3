//! `plugbay plugin new`: a project that builds by itself, with a world of just the chosen hooks.

mod source;
mod stubs;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use plugbay_core::plugin::Hook;

use crate::args::Language;

const WIT: &str = include_str!("../../wit/plugin.wit");

pub(crate) fn create(path: &str, language: Language, mut hooks: Vec<Hook>) -> Result<()> {
    let folder = Path::new(path);
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let legal = name.len() <= 64 && name.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'-' || c == b'_');
    ensure!(
        legal && name.starts_with(|c: char| c.is_ascii_alphabetic()),
        "a plugin's name is a letter, and then letters, digits, '-' and '_'"
    );
    ensure!(
        folder.read_dir().map_or(!folder.exists(), |mut entries| entries.next().is_none()),
        "{path} already exists; choose another name"
    );
    hooks.sort();
    hooks.dedup();

    let (main, needs, build, extras) = match language {
        Language::Rust => (
            "src/lib.rs",
            "Rust, from rustup",
            include_str!("../../templates/rust/build.sh.in"),
            vec![("Cargo.toml", include_str!("../../templates/rust/Cargo.toml.in").into())],
        ),
        Language::Python => (
            "app.py",
            "Python 3.10 or later; it installs componentize-py",
            include_str!("../../templates/python/build.sh.in"),
            stubs::python(),
        ),
        Language::Js => (
            "plugin.js",
            "Node.js; it installs jco",
            include_str!("../../templates/js/build.sh.in"),
            stubs::typescript(),
        ),
        Language::C => (
            "plugin.c",
            "clang, lld and wasi-libc (or wasi-sdk), and Rust, with which it installs wit-bindgen; it writes `bindings/plugin.h`",
            include_str!("../../templates/c/build.sh.in"),
            vec![("compile_flags.txt", "--target=wasm32-wasi\n-Ibindings\n".into())],
        ),
    };
    let exports: String =
        hooks.iter().map(|hook| format!("  export plugbay:plugin/{}@0.1.0;\n", hook.interface())).collect();
    let world = format!(
        "package local:plugin;\n\nworld plugin {{\n  include plugbay:plugin/imports@0.1.0;\n  export plugbay:plugin/manifest@0.1.0;\n{exports}}}\n"
    );
    let names: Vec<_> = hooks.iter().map(|hook| hook.name()).collect();
    let readme =
        include_str!("../../templates/README.md.in").replace("{hooks}", &names.join(", ")).replace("{first}", names[0]);
    let input = if names[0].starts_with("chat.") || hooks[0] == Hook::Protocol {
        "{ \"prompt\": \"Hello\" }\n"
    } else {
        "{}\n"
    };
    let files = [
        ("wit/deps/plugbay/plugin.wit", WIT.into()),
        ("wit/world.wit", world),
        (main, source::write(language, &name, &hooks)),
        ("build.sh", format!("#!/bin/sh\nset -eu\ncd \"$(dirname \"$0\")\"\n{build}")),
        ("README.md", readme.replace("{needs}", needs).replace("{source}", main)),
        ("input.json", input.into()),
        (".gitignore", "*.wasm\n.tools/\ntarget/\nbindings/\n__pycache__/\n".into()),
    ];
    for (file, content) in files.into_iter().chain(extras) {
        let file = folder.join(file);
        let write = fs::create_dir_all(file.parent().unwrap_or(folder))
            .and_then(|()| fs::write(&file, content.replace("{name}", &name)));
        write.with_context(|| format!("cannot write {}", file.display()))?;
    }
    fs::set_permissions(folder.join("build.sh"), PermissionsExt::from_mode(0o755))?;
    Ok(out!(
        "Made {path}. Next:\n  {path}/build.sh\n  plugbay run --plugin {path}/{name}.wasm -m echo/echo --explain Hello"
    )?)
}

/// The resource that a hook takes, as the WIT names it.
fn handle(hook: Hook) -> &'static str {
    let interface = WIT.split_once(&format!("interface {} {{", hook.interface())).map_or("", |(_, rest)| rest);
    interface.split_once("types.{").and_then(|(_, rest)| rest.split_once('}')).map_or("", |(name, _)| name)
}

fn snake(kebab: &str) -> String {
    kebab.replace('-', "_")
}

fn pascal(kebab: &str) -> String {
    kebab.split('-').map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}

fn camel(kebab: &str) -> String {
    kebab[..1].to_owned() + &pascal(kebab)[1..]
}
