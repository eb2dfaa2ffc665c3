//! The `file.*` tasks. Their errors start with the system's name for the cause, such as `ENOENT`.

use std::fs::{self, DirBuilder, File, FileType, OpenOptions, Permissions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use plugbay_types::{Error, Result, text};
use serde::Deserialize;
use serde_json::json;

use super::paths::{self, Access};
use super::powers::Powers;
use super::{outcome, with_bytes};
use crate::bindings::tasks::Outcome;
use crate::limits;

#[derive(Deserialize)]
pub(super) struct Input {
    path: PathBuf,
    to: Option<PathBuf>,
    #[serde(default)]
    source: bool,
    follow: Option<bool>,
    #[serde(default)]
    recursive: bool,
    #[serde(default)]
    manner: Manner,
    mode: Option<u32>,
    start: Option<u64>,
    length: Option<u64>,
}

#[derive(Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Manner {
    #[default]
    Replace,
    Append,
    /// It must not exist yet.
    Create,
    /// Over what is at `start`.
    At,
}

pub(super) async fn perform(
    powers: &Powers,
    verb: &str,
    input: Input,
    bytes: Vec<u8>,
) -> Result<Outcome> {
    input.perform(powers, verb, &bytes).await.map_err(|error| {
        let code = match error.kind() {
            ErrorKind::NotFound => "ENOENT: no such file or directory",
            ErrorKind::AlreadyExists => "EEXIST: file already exists",
            ErrorKind::PermissionDenied => "EACCES: permission denied",
            ErrorKind::NotADirectory => "ENOTDIR: not a directory",
            ErrorKind::IsADirectory => "EISDIR: illegal operation on a directory",
            ErrorKind::DirectoryNotEmpty => "ENOTEMPTY: directory not empty",
            _ => &format!("EIO: {error}"),
        };
        Error::config(format!("{code}, {verb} '{}'", input.path.display()))
    })
}

impl Input {
    async fn perform(&self, powers: &Powers, verb: &str, bytes: &[u8]) -> io::Result<Outcome> {
        let follows = self.follow != Some(false) && !matches!(verb, "remove" | "rename");
        let path = if follows {
            paths::real(&self.path)?
        } else {
            paths::real_entry(&self.path)?
        };
        let access = match verb {
            "stat" | "read-text" if self.source => Access::Source,
            "stat" => Access::Look,
            // Making a folder that is there already changes nothing.
            "make-folder" if path.is_dir() => Access::Look,
            "read" | "read-text" | "list" => Access::Read,
            _ => Access::Write,
        };
        paths::check(powers, &path, access).await?;

        match verb {
            "stat" => return stat(&path),
            "list" => return list(&path),
            "read" => return Ok(with_bytes((), self.read(&path)?)),
            "read-text" => return Ok(with_bytes((), as_utf8(self.read(&path)?))),
            "write" => self.write(&path, bytes)?,
            "make-folder" => DirBuilder::new()
                .recursive(self.recursive)
                .mode(self.mode.unwrap_or(0o777) & 0o777)
                .create(path)?,
            "set-mode" => fs::set_permissions(
                path,
                Permissions::from_mode(self.mode.unwrap_or(0o600) & 0o777),
            )?,
            "remove" if !path.symlink_metadata()?.is_dir() => fs::remove_file(path)?,
            "remove" if self.recursive => fs::remove_dir_all(path)?,
            "remove" => fs::remove_dir(path)?,
            "rename" => {
                let to = paths::real_entry(self.to.as_deref().ok_or(ErrorKind::InvalidInput)?)?;
                paths::check(powers, &to, Access::Write).await?;
                fs::rename(path, to)?;
            }
            _ => return Err(ErrorKind::Unsupported.into()),
        }
        Ok(outcome(()))
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        check_plain(path)?;
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(self.start.unwrap_or(0)))?;
        let mut bytes = Vec::new();
        file.take(
            self.length
                .unwrap_or(u64::MAX)
                .min(limits::TRANSFER as u64 + 1),
        )
        .read_to_end(&mut bytes)?;
        if bytes.len() > limits::TRANSFER {
            return Err(io::Error::other(format!(
                "it is larger than {} MiB",
                limits::TRANSFER >> 20
            )));
        }
        Ok(bytes)
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        if path.exists() {
            check_plain(path)?;
        }
        let mut file = OpenOptions::new()
            .write(true)
            .create(true)
            .create_new(self.manner == Manner::Create)
            .append(self.manner == Manner::Append)
            .truncate(self.manner == Manner::Replace)
            .mode(self.mode.unwrap_or(0o666) & 0o777)
            .open(path)?;
        if self.manner == Manner::At {
            file.seek(SeekFrom::Start(self.start.unwrap_or(0)))?;
        }
        file.write_all(bytes)
    }
}

/// Opening a pipe or a device could wait for ever.
fn check_plain(path: &Path) -> io::Result<()> {
    match path.metadata()? {
        found if found.is_file() => Ok(()),
        found if found.is_dir() => Err(ErrorKind::IsADirectory.into()),
        _ => Err(io::Error::other("it is not a plain file")),
    }
}

fn as_utf8(bytes: Vec<u8>) -> Vec<u8> {
    text::decode_exact(&bytes).map_or(bytes, |(text, _)| text.into())
}

fn kind(of: FileType) -> &'static str {
    match of {
        _ if of.is_file() => "file",
        _ if of.is_dir() => "folder",
        _ if of.is_symlink() => "link",
        _ => "other",
    }
}

fn stat(path: &Path) -> io::Result<Outcome> {
    let found = path.symlink_metadata()?;
    Ok(outcome(json!({
        "kind": kind(found.file_type()),
        "realPath": path.to_string_lossy(),
        "size": found.len(),
        "mode": found.mode(),
        "dev": found.dev(),
        "ino": found.ino(),
        "nlink": found.nlink(),
        "uid": found.uid(),
        "gid": found.gid(),
        "modified": found.mtime() * 1000 + found.mtime_nsec() / 1_000_000,
        "changed": format!("{}.{}", found.ctime(), found.ctime_nsec()),
    })))
}

fn list(folder: &Path) -> io::Result<Outcome> {
    let mut entries = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        entries.push((
            entry.file_name().to_string_lossy().into_owned(),
            kind(entry.file_type()?),
        ));
    }
    entries.sort();
    Ok(outcome(entries))
}
