//! Installs packages from an npm registry, with no Node and no install script.

mod archive;
mod registry;
mod resolve;

use std::path::PathBuf;

use futures::{StreamExt, TryStreamExt, stream};
use plugbay_config::Environment;
use plugbay_config::files::{self, Lock};
use plugbay_types::{Error, Result, json};
pub(crate) use registry::Registry;
pub(crate) use resolve::{Dependencies, is_built_in, resolve, split_spec};

use crate::lockfile::Packages;

const AT_ONCE: usize = 8;

/// The `node_modules` folder with exactly these packages. It is made whole or not at all, and only once.
pub(crate) async fn installed(
    environment: &Environment,
    registry: &Registry<'_>,
    packages: &Packages,
) -> Result<PathBuf> {
    let all = environment
        .data_folder()
        .ok_or_else(files::no_home)?
        .join("npm");
    let folder = all.join(&files::digest(json::to_string(packages))[..32]);
    if !folder.exists() {
        let _lock = Lock::beside(&folder).await?;
        if !folder.exists() {
            let failed = |error: std::io::Error| {
                Error::config(format!("cannot write to {}: {error}", all.display()))
            };
            let staged = tempfile::tempdir_in(&all).map_err(failed)?;
            unpack_all(registry, packages, staged.path().join("node_modules")).await?;
            std::fs::rename(staged.path(), &folder).map_err(failed)?;
        }
    }
    Ok(folder.join("node_modules"))
}

async fn unpack_all(registry: &Registry<'_>, packages: &Packages, modules: PathBuf) -> Result<()> {
    tracing::info!(
        "downloading {} from npm",
        if packages.len() == 1 {
            "one package".into()
        } else {
            format!("{} packages", packages.len())
        }
    );
    let downloads: Vec<_> = packages
        .iter()
        .map(async |(place, package)| {
            Ok::<_, Error>((place, package, registry.tarball(package).await?))
        })
        .collect();
    let mut downloads = stream::iter(downloads).buffer_unordered(AT_ONCE);

    let mut room = archive::Room::default();
    while let Some((place, package, tarball)) = downloads.try_next().await? {
        // The place comes from a project's file, and must not be able to name another path.
        let folder = archive::inside(&modules, place.as_ref())
            .ok_or_else(|| Error::plugin(format!("plugbay.lock has a package at {place:?}")))?;
        archive::unpack(&tarball, &folder, &mut room)
            .map_err(|error| Error::plugin(format!("cannot unpack {}: {error}", package.name)))?;
    }
    Ok(())
}
