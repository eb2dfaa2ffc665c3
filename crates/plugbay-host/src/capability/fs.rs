//! The `read` and `write` grants.

use std::path::Path;

use plugbay_types::plugin::Grants;
use plugbay_types::text;
use plugbay_types::{Error, Result};
use wasmtime_wasi::{FsPerms, WasiCtxBuilder};

use crate::sandbox::Sandbox;

const MAX_TEXT: u64 = 4 << 20;

/// Opens each granted folder under the name that config gave it. WASI keeps `..` and symlinks inside.
pub(crate) fn preopen(wasi: &mut WasiCtxBuilder, sandbox: &Sandbox) -> Result<()> {
    for (name, path) in &sandbox.paths {
        let writable = sandbox.grants.write.contains(name);
        if writable {
            let _ = std::fs::create_dir_all(path);
        }
        if path.is_dir() {
            let perms = if writable {
                FsPerms::ReadWrite
            } else {
                FsPerms::ReadOnly
            };
            let opened = wasi.preopened_dir(path, name, perms);
            opened.map_err(|error| {
                Error::plugin(format!("cannot open the granted folder {name}: {error}"))
            })?;
        }
    }
    Ok(())
}

pub(crate) async fn read_text(sandbox: &Sandbox, wanted: &str) -> Result<Option<String>> {
    let refusal = || Grants::refusal(&format!("read {wanted}"), "read", &[wanted]);
    // With a `./` in front, `a.txt` is inside a grant of `.`.
    let spellings = [Path::new(wanted), &Path::new(".").join(wanted)];
    let inside = sandbox.paths.iter().find_map(|(name, root)| {
        Some((
            root,
            spellings
                .iter()
                .find_map(|path| path.strip_prefix(name).or(path.strip_prefix(root)).ok())?,
        ))
    });
    let (root, rest) = inside
        .filter(|(_, rest)| rest.iter().all(|step| step != ".."))
        .ok_or_else(refusal)?;
    let mut path = root.clone();
    // Step by step, since joining an empty path would add a slash to a granted file.
    path.extend(rest);
    let (Ok(root), Ok(path)) = (root.canonicalize(), path.canonicalize()) else {
        return Ok(None);
    };
    if !path.starts_with(root) {
        return Err(refusal());
    }
    let unreadable =
        |why: &dyn std::fmt::Display| Error::config(format!("cannot read {wanted}: {why}"));
    if !path
        .metadata()
        .is_ok_and(|found| found.is_file() && found.len() <= MAX_TEXT)
    {
        return Err(unreadable(&"it is not a file of at most 4 MiB"));
    }
    let bytes = tokio::fs::read(path)
        .await
        .map_err(|error| unreadable(&error))?;
    text::decode(&bytes)
        .map(Some)
        .ok_or_else(|| unreadable(&"it is neither UTF-8 nor UTF-16"))
}
