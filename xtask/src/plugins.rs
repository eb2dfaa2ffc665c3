//! Builds the committed components, and tells when they are stale.
//!
//! Compilers differ in their output, so staleness goes by a hash of the inputs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use plugbay_config::files::digest;

const STOCK: &[&str] = &[
    "azure",
    "bedrock",
    "budget",
    "cache",
    "cloudflare",
    "codex",
    "copilot",
    "echo",
    "gitlab",
    "marketplace",
    "orchestra",
    "otel",
    "redact",
    "script",
    "vertex",
    "websearch",
];
/// Each other guest, and the folder that its component is committed in.
const OTHERS: &[(&str, &str)] = &[
    ("company-gateway", "examples/plugins"),
    ("guard", "examples/plugins"),
    ("redact", "examples/plugins"),
    ("probe", "tests/guests"),
];
const STAMP: &str = "plugins/built-from.sha256";

pub(crate) fn build(root: &Path) -> Result<()> {
    bundle_runtime(root)?;
    let compiler = Command::new(root.join("scripts/wasm-target.sh"))
        .stderr(std::process::Stdio::inherit())
        .output()?;
    ensure!(
        compiler.status.success(),
        "there is no compiler for wasm32-wasip2"
    );
    // Panic messages hold paths, which would otherwise be this machine's.
    let cargo_home = std::env::var_os("CARGO_HOME")
        .map(PathBuf::from)
        .or(std::env::home_dir().map(|home| home.join(".cargo")));
    let registries = cargo_home
        .and_then(|home| fs::read_dir(home.join("registry/src")).ok())
        .into_iter()
        .flatten()
        .flatten();
    let prefixes = std::env::home_dir()
        .into_iter()
        .chain([root.into()])
        .chain(registries.map(|entry| entry.path()));
    let mut flags: Vec<_> = prefixes
        .map(|prefix| format!("--remap-path-prefix={}=", prefix.display()))
        .collect();
    let c_flags = format!(
        "--target=wasm32-wasi {}",
        flags
            .join(" ")
            .replace("--remap-path-prefix", "-ffile-prefix-map")
    );
    flags.push("-Ctarget-feature=+simd128".into());
    let built = Command::new("cargo")
        .args([
            "build",
            "--release",
            "--target",
            "wasm32-wasip2",
            "--target-dir",
            "target",
        ])
        .current_dir(root.join("plugins"))
        .env("RUSTC", String::from_utf8(compiler.stdout)?.trim())
        .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"))
        // QuickJS is built with the system's clang, where its crate would download another.
        .env("RQUICKJS_SYS_NO_WASI_SDK", "1")
        .env("CC_wasm32_wasip2", "clang")
        .env("AR_wasm32_wasip2", "llvm-ar")
        .env("CFLAGS_wasm32_wasip2", c_flags)
        .status()?;
    ensure!(built.success(), "the plugins did not build");

    let stock = "crates/plugbay-install/stock";
    for (name, folder) in STOCK
        .iter()
        .map(|name| (*name, stock))
        .chain(OTHERS.iter().copied())
    {
        // An example has this name too, and two crates of one workspace cannot.
        let package = if (name, folder) == ("redact", stock) {
            "stock-redact"
        } else {
            name
        };
        let component = root.join(format!(
            "plugins/target/wasm32-wasip2/release/{}.wasm",
            package.replace('-', "_")
        ));
        fs::write(
            root.join(format!("{folder}/{name}.wasm")),
            fs::read(component)?,
        )?;
    }
    for name in STOCK {
        fs::copy(
            root.join(format!("plugins/{name}/manifest.json")),
            root.join(format!("{stock}/{name}.json")),
        )?;
    }
    Ok(fs::write(root.join(STAMP), inputs(root)?)?)
}

fn bundle_runtime(root: &Path) -> Result<()> {
    let folder = root.join("plugins/script");
    let script = "{ [ node_modules -nt package-lock.json ] || npm ci --silent; } && node build.mjs";
    ensure!(
        Command::new("sh")
            .args(["-c", script])
            .current_dir(folder)
            .status()?
            .success(),
        "the script engine's runtime did not build"
    );
    Ok(())
}
pub(crate) fn check(root: &Path) -> Result<()> {
    ensure!(
        fs::read_to_string(root.join(STAMP))? == inputs(root)?,
        "the committed components are stale; run `cargo xtask plugins`"
    );
    Ok(())
}

fn inputs(root: &Path) -> Result<String> {
    let shared = [
        "wit",
        "plugins",
        "crates/plugbay-sdk/src",
        "crates/plugbay-sdk/worlds",
    ]
    .map(PathBuf::from);
    let mut pending: Vec<_> = shared
        .into_iter()
        .chain(
            OTHERS
                .iter()
                .map(|(name, folder)| Path::new(folder).join(name)),
        )
        .collect();
    let mut lines = Vec::new();
    while let Some(path) = pending.pop() {
        if root.join(&path).is_file() {
            if path != Path::new(STAMP) {
                lines.push(format!(
                    "{} {}",
                    path.display(),
                    digest(fs::read(root.join(&path))?)
                ));
            }
        } else if !["target", "node_modules", "dist"]
            .iter()
            .any(|built| path.ends_with(built))
        {
            pending.extend(
                fs::read_dir(root.join(&path))?
                    .flatten()
                    .map(|entry| path.join(entry.file_name())),
            );
        }
    }
    lines.sort();
    Ok(digest(lines.join("\n")) + "\n")
}
