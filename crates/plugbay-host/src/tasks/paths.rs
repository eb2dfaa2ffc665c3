//! Which paths a task may touch. A path counts by where it really leads, and one that is refused looks absent.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use plugbay_types::sync::lock;

use super::powers::Powers;
use crate::sandbox::Sandbox;

const SOURCE_ENDINGS: &[&str] = &[
    "js", "mjs", "cjs", "jsx", "ts", "mts", "cts", "tsx", "txt", "md",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    /// A search for a module, which tries many places and so asks about none.
    Source,
    /// Seeing whether it is there. The folders on the way to what is granted can be seen.
    Look,
    Read,
    Write,
}

/// Where a path leads, also if its last steps do not exist yet.
pub(super) fn real(path: &Path) -> io::Result<PathBuf> {
    if !path.is_absolute() {
        return Err(ErrorKind::NotFound.into());
    }
    match (path.canonicalize(), path.parent(), path.file_name()) {
        (Ok(real), ..) => Ok(real),
        // A link that leads nowhere could be written through.
        (Err(_), Some(folder), Some(name)) if path.symlink_metadata().is_err() => {
            Ok(real(folder)?.join(name))
        }
        _ => Err(ErrorKind::NotFound.into()),
    }
}

/// The same, but a link at its end stands for itself.
pub(super) fn real_entry(path: &Path) -> io::Result<PathBuf> {
    match path.parent().zip(path.file_name()) {
        Some((folder, name)) => Ok(real(folder)?.join(name)),
        None => real(path),
    }
}

/// `path` is a real one.
pub(super) async fn check(powers: &Powers, path: &Path, access: Access) -> io::Result<()> {
    let sandbox = &powers.sandbox;
    if access != Access::Write && is_own_code(sandbox, path, access) {
        return Ok(());
    }
    let is_hidden = |folder: &PathBuf| {
        real(folder).is_ok_and(|folder| {
            path.starts_with(&folder) || (access == Access::Write && folder.starts_with(path))
        })
    };
    if sandbox.hidden.iter().any(is_hidden) {
        return Err(ErrorKind::NotFound.into());
    }

    let roots = roots(sandbox, access);
    let is_on_the_way = || {
        let known = roots
            .iter()
            .cloned()
            .chain(sandbox.directory.clone())
            .chain(sandbox.variable("HOME").map(PathBuf::from));
        known.into_iter().any(|place| place.starts_with(path))
    };
    let is_allowed = match access {
        _ if roots.iter().any(|root| path.starts_with(root)) => true,
        Access::Look if is_on_the_way() => true,
        Access::Source => false,
        Access::Write => powers.obtain("write", &to_ask_for(sandbox, path)).await,
        // What is not there needs no question.
        _ => {
            path.symlink_metadata().is_ok()
                && powers.obtain("read", &to_ask_for(sandbox, path)).await
        }
    };
    if is_allowed {
        Ok(())
    } else {
        Err(ErrorKind::NotFound.into())
    }
}

fn is_own_code(sandbox: &Sandbox, path: &Path, access: Access) -> bool {
    let Some(script) = &sandbox.script else {
        return false;
    };
    let is_source = path.ends_with("package.json")
        || path
            .extension()
            .is_some_and(|ending| SOURCE_ENDINGS.iter().any(|known| ending == *known));
    let is_findable = access == Access::Source && (is_source || path.is_dir());
    script
        .packages
        .iter()
        .any(|folder| path.starts_with(folder))
        || (is_findable
            && script
                .sources
                .as_ref()
                .is_some_and(|folder| path.starts_with(folder)))
}

fn roots(sandbox: &Sandbox, access: Access) -> Vec<PathBuf> {
    let asked = lock(&sandbox.asked);
    let reads = access != Access::Write;
    let listed = sandbox
        .paths
        .iter()
        .filter(|(name, _)| reads || sandbox.grants.write.contains(name));
    let given = asked
        .write
        .iter()
        .chain(asked.read.iter().filter(|_| reads));
    let all = listed
        .map(|(_, path)| path.as_path())
        .chain(given.map(Path::new));
    all.filter_map(|path| real(path).ok()).collect()
}

/// One question covers a file's folder, unless that is the project or the home folder, or holds them.
fn to_ask_for(sandbox: &Sandbox, path: &Path) -> String {
    let home = sandbox.variable("HOME").map(PathBuf::from);
    let is_wide = |folder: &Path| {
        let shared = home.iter().flat_map(|home| {
            [
                home.join(".config"),
                home.join(".local/share"),
                home.join(".cache"),
            ]
        });
        shared
            .chain(sandbox.project.clone())
            .chain([std::env::temp_dir(), "/etc".into()])
            .any(|place| place.starts_with(folder))
    };
    let folder = path
        .parent()
        .filter(|folder| !path.is_dir() && path.extension().is_some() && !is_wide(folder));
    folder.unwrap_or(path).display().to_string()
}
