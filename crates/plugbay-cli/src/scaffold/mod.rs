//! `plugbay plugin new`: a project that builds by itself, with a world of just the chosen hooks.

mod script;
mod source;
mod stubs;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use plugbay_core::plugin::Hook;

use crate::args::Language;

const WIT: &str = include_str!("../../wit/plugin.wit");

/// What differs between languages, besides the source itself.
struct Toolchain {
    source_file: &'static str,
    needs: &'static str,
    build: &'static str,
    other_files: Vec<(&'static str, String)>,
}

pub(crate) fn create(path: &str, language: Language, mut hooks: Vec<Hook>) -> Result<()> {
    let folder = Path::new(path);
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    ensure!(
        is_legal(&name),
        "a plugin's name is a letter, and then letters, digits, '-' and '_'"
    );
    ensure!(
        is_vacant(folder),
        "{path} already exists; choose another name"
    );
    hooks.sort();
    hooks.dedup();

    let files = match toolchain(language) {
        Some(toolchain) => files(&name, language, &hooks, toolchain),
        None => script::files(&hooks)?,
    };
    for (file, content) in files {
        let file = folder.join(file);
        let write = fs::create_dir_all(file.parent().unwrap_or(folder))
            .and_then(|()| fs::write(&file, content.replace("{name}", &name)));
        write.with_context(|| format!("cannot write {}", file.display()))?;
    }
    if matches!(language, Language::Ts) {
        return Ok(out!(
            "Made {path}/index.ts. Next:\n  plugbay run --plugin {} -m echo/echo --explain Hello",
            Path::new(".").join(path).display()
        )?);
    }
    fs::set_permissions(folder.join("build.sh"), PermissionsExt::from_mode(0o755))?;

    out!("Made {path}. Next:\n  {path}/build.sh")?;
    Ok(out!(
        "  plugbay run --plugin {path}/{name}.wasm -m echo/echo --explain Hello"
    )?)
}

fn is_legal(name: &str) -> bool {
    name.len() <= 64
        && name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name
            .bytes()
            .all(|c| c.is_ascii_alphanumeric() || c == b'-' || c == b'_')
}

fn is_vacant(folder: &Path) -> bool {
    match folder.read_dir() {
        Ok(mut entries) => entries.next().is_none(),
        Err(_) => !folder.exists(),
    }
}

fn files(
    name: &str,
    language: Language,
    hooks: &[Hook],
    toolchain: Toolchain,
) -> Vec<(&'static str, String)> {
    let names: Vec<_> = hooks.iter().map(|hook| hook.name()).collect();
    let readme = include_str!("../../templates/README.md.in")
        .replace("{hooks}", &names.join(", "))
        .replace("{first}", names[0])
        .replace("{needs}", toolchain.needs)
        .replace("{source}", toolchain.source_file);
    let input = match hooks[0] {
        Hook::ChatAnswer => "{ \"text\": \"Hello\" }\n",
        hook if hook == Hook::Protocol || names[0].starts_with("chat.") => {
            "{ \"prompt\": \"Hello\" }\n"
        }
        _ => "{}\n",
    };

    let mut files = vec![
        (toolchain.source_file, source::write(language, name, hooks)),
        (
            "build.sh",
            format!(
                "#!/bin/sh\nset -eu\ncd \"$(dirname \"$0\")\"\n{}",
                toolchain.build
            ),
        ),
        ("README.md", readme),
        ("input.json", input.into()),
        (
            ".gitignore",
            "*.wasm\n.tools/\ntarget/\nbindings/\n__pycache__/\n".into(),
        ),
    ];
    // In Rust, the SDK's macro names the hooks.
    if !matches!(language, Language::Rust) {
        files.extend([
            ("wit/deps/plugbay/plugin.wit", WIT.into()),
            ("wit/world.wit", world(hooks)),
        ]);
    }
    files.extend(toolchain.other_files);
    files
}

/// TypeScript needs none.
fn toolchain(language: Language) -> Option<Toolchain> {
    Some(match language {
        Language::Ts => return None,
        Language::Rust => Toolchain {
            source_file: "src/lib.rs",
            needs: "Rust, from rustup",
            build: include_str!("../../templates/rust/build.sh.in"),
            // The SDK is in no registry, so the project gets a copy.
            other_files: vec![
                (
                    "Cargo.toml",
                    include_str!("../../templates/rust/Cargo.toml.in").into(),
                ),
                (
                    "sdk/Cargo.toml",
                    include_str!("../../templates/rust/sdk.toml.in").into(),
                ),
                ("sdk/wit/plugin.wit", WIT.into()),
                (
                    "sdk/worlds/sdk.wit",
                    include_str!("../../sdk/worlds/sdk.wit").into(),
                ),
                (
                    "sdk/src/lib.rs",
                    include_str!("../../sdk/src/lib.rs").into(),
                ),
                (
                    "sdk/src/bindings.rs",
                    include_str!("../../sdk/src/bindings.rs").into(),
                ),
                (
                    "sdk/src/http.rs",
                    include_str!("../../sdk/src/http.rs").into(),
                ),
                (
                    "sdk/src/result.rs",
                    include_str!("../../sdk/src/result.rs").into(),
                ),
            ],
        },
        Language::Python => Toolchain {
            source_file: "app.py",
            needs: "Python 3.10 or later; it installs componentize-py",
            build: include_str!("../../templates/python/build.sh.in"),
            other_files: stubs::python(),
        },
        Language::Js => Toolchain {
            source_file: "plugin.js",
            needs: "Node.js; it installs jco",
            build: include_str!("../../templates/js/build.sh.in"),
            other_files: stubs::typescript(),
        },
        Language::C => Toolchain {
            source_file: "plugin.c",
            needs: "clang, lld and wasi-libc (or wasi-sdk), and Rust, with which it installs \
                    wit-bindgen; it writes `bindings/plugin.h`",
            build: include_str!("../../templates/c/build.sh.in"),
            other_files: vec![(
                "compile_flags.txt",
                "--target=wasm32-wasi\n-Ibindings\n".into(),
            )],
        },
    })
}

fn world(hooks: &[Hook]) -> String {
    let mut world = String::from("package local:plugin;\n\nworld plugin {\n");
    world += "  include plugbay:plugin/imports@0.1.1;\n";
    world += "  export plugbay:plugin/manifest@0.1.1;\n";
    for hook in hooks {
        world += &format!("  export plugbay:plugin/{}@0.1.1;\n", hook.interface());
    }
    world + "}\n"
}

/// The resource that a hook takes, as the WIT names it.
fn handle(hook: Hook) -> &'static str {
    let interface = WIT
        .split_once(&format!("interface {} {{", hook.interface()))
        .map_or("", |(_, rest)| rest);
    interface
        .split_once("types.{")
        .and_then(|(_, rest)| rest.split_once('}'))
        .map_or("", |(name, _)| name)
}

fn snake(kebab: &str) -> String {
    kebab.replace('-', "_")
}

fn pascal(kebab: &str) -> String {
    kebab
        .split('-')
        .map(|word| word[..1].to_uppercase() + &word[1..])
        .collect()
}

fn camel(kebab: &str) -> String {
    kebab[..1].to_owned() + &pascal(kebab)[1..]
}
