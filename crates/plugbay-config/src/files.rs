//! Reading files as people save them, and writing them so that nothing is lost.

use std::fs::{DirBuilder, File, OpenOptions, Permissions, TryLockError};
use std::io::{self, ErrorKind as Io, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use plugbay_types::{Error, ErrorKind, Result, text};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sha2::{Digest, Sha256};
use tokio::time::Instant;

/// The largest config, Markdown or state file.
pub const MAX_TEXT: u64 = 4 << 20;
const LOCK_PATIENCE: Duration = Duration::from_secs(60);
/// The version of the lock file, the trust file and plugin state.
const FORMAT: u64 = 1;

/// A file's bytes, or `None` if there is no such file.
pub fn read(path: &Path, limit: u64) -> Result<Option<Vec<u8>>> {
    let failed = |why: &dyn std::fmt::Display| {
        Error::config(format!("cannot read {}: {why}", path.display()))
    };
    let found = match path.metadata() {
        Err(error) if matches!(error.kind(), Io::NotFound | Io::NotADirectory) => return Ok(None),
        found => found.map_err(|error| failed(&error))?,
    };
    // Opening a pipe or a device could wait for ever.
    if !found.is_file() {
        return Err(failed(&"it is not a file"));
    }
    if found.len() > limit {
        return Err(failed(&format_args!(
            "it is larger than {} MiB",
            limit >> 20
        )));
    }
    let mut bytes = Vec::with_capacity(found.len() as usize);
    File::open(path)
        .and_then(|file| file.take(limit).read_to_end(&mut bytes))
        .map_err(|error| failed(&error))?;
    Ok(Some(bytes))
}

/// A text file with `\n` line endings, or `None` if there is no such file.
pub fn read_text(path: &Path) -> Result<Option<String>> {
    let Some(bytes) = read(path, MAX_TEXT)? else {
        return Ok(None);
    };
    decode(path.display(), &bytes).map(Some)
}

/// The text of what was read from `source`, with `\n` line endings.
pub fn decode(source: impl std::fmt::Display, bytes: &[u8]) -> Result<String> {
    text::decode(bytes).ok_or_else(|| {
        Error::config(format!("{source} is neither UTF-8 nor UTF-16")).hint("save it as UTF-8")
    })
}

/// Who may read a file that is written.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Access {
    /// Only the user, and so for any folders made on the way.
    Private,
    /// Whoever could before, or whoever the umask says.
    Ordinary,
}

/// Makes a folder, and any above it, that only the user can enter.
pub fn make_private(folder: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)
}

/// Replaces a file whole or not at all. A symlink keeps pointing at it.
pub fn write(path: &Path, bytes: &[u8], access: Access) -> Result<()> {
    let target = path.canonicalize().unwrap_or_else(|_| path.into());
    replace(&target, bytes, access).map_err(|error| storage("write", path, &error))
}

fn replace(target: &Path, bytes: &[u8], access: Access) -> io::Result<()> {
    let folder = match target.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    };
    let mode = match access {
        Access::Private => {
            make_private(folder)?;
            0o600
        }
        Access::Ordinary => {
            std::fs::create_dir_all(folder)?;
            0o666
        }
    };

    let mut file = tempfile::Builder::new()
        .prefix(".plugbay-")
        .permissions(Permissions::from_mode(mode))
        .tempfile_in(folder)?;
    if access == Access::Ordinary
        && let Ok(old) = target.metadata()
    {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_data()?;
    file.persist(target)?;
    Ok(())
}

/// A lock that other tasks and processes respect. It ends when it is dropped or its process dies.
#[derive(Debug)]
pub struct Lock(#[expect(dead_code, reason = "held for its lock")] File);

impl Lock {
    /// Takes the lock named by `path`, unless someone has it.
    pub fn try_take(path: &Path) -> Result<Option<Self>> {
        let open = || {
            make_private(path.parent().unwrap_or(path))?;
            OpenOptions::new()
                .create(true)
                .truncate(false)
                .write(true)
                .mode(0o600)
                .open(path)
        };
        let file = open().map_err(|error| storage("lock", path, &error))?;
        // A holder may remove the file as it lets go, and a lock on a removed file keeps nobody out.
        let is_current = || match (file.metadata(), path.metadata()) {
            (Ok(opened), Ok(named)) => opened.ino() == named.ino(),
            _ => false,
        };
        match file.try_lock() {
            Ok(()) if is_current() => Ok(Some(Self(file))),
            Ok(()) => Self::try_take(path),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(storage("lock", path, &error)),
        }
    }

    /// Waits for the lock that guards `path`. It is a file beside it, since `path` itself gets replaced.
    pub async fn beside(path: &Path) -> Result<Self> {
        let path = PathBuf::from(format!("{}.lock", path.display()));
        let start = Instant::now();
        loop {
            match Self::try_take(&path)? {
                Some(lock) => return Ok(lock),
                None if start.elapsed() > LOCK_PATIENCE => {
                    return Err(storage(
                        "lock",
                        &path,
                        &"another process has kept it for a minute",
                    ));
                }
                None => tokio::time::sleep(Duration::from_millis(fastrand::u64(2..20))).await,
            }
        }
    }
}

/// Reads the `field` of one of our own versioned files. A damaged or newer one is an error, so it is never overwritten.
pub fn read_versioned<T: DeserializeOwned + Default>(path: &Path, field: &str) -> Result<T> {
    let Some(text) = read_text(path)? else {
        return Ok(T::default());
    };
    let damaged = |error: serde_json::Error| {
        storage("read", path, &error).hint("mend it, or remove it to start afresh")
    };
    let mut file: Value = serde_json::from_str(&text).map_err(damaged)?;
    if file["version"]
        .as_u64()
        .is_some_and(|version| version > FORMAT)
    {
        return Err(storage("read", path, &"a newer Plugbay wrote it").hint("upgrade Plugbay"));
    }
    serde_json::from_value(file.get_mut(field).map(Value::take).unwrap_or_default())
        .map_err(damaged)
}

/// Writes a file that [`read_versioned`] reads.
pub fn write_versioned(
    path: &Path,
    field: &str,
    content: &impl Serialize,
    access: Access,
) -> Result<()> {
    let file = serde_json::json!({"version": FORMAT, field: content});
    write(path, format!("{file:#}\n").as_bytes(), access)
}

/// The SHA-256 of `bytes` in hex.
pub fn digest(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// The entries of a folder with that extension, in order of name. A missing folder has none.
pub(crate) fn with_extension(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let Ok(entries) = std::fs::read_dir(folder) else {
        return Vec::new();
    };
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|found| found == extension));
    paths.sort();
    paths
}

/// The error for something that must be kept, in an environment that has no data folder.
pub fn no_home() -> Error {
    Error::new(
        ErrorKind::Storage,
        "there is no data folder to keep this in",
    )
    .hint("set HOME or XDG_DATA_HOME")
}

fn storage(verb: &str, path: &Path, why: &dyn std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Storage,
        format!("cannot {verb} {}: {why}", path.display()),
    )
}
