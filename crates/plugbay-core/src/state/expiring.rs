//! Values that expire, a file for each. Whoever calls holds the store's lock.
//!
//! A counter changes with every request, so nothing here waits for the disk. A file is the line
//! `VERSION END LENGTH` and then the value. One that a power cut left short counts as expired.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use plugbay_config::files::{digest, make_private};
use plugbay_types::clock::unix_time;
use plugbay_types::{Error, ErrorKind, Result};

use super::store::{self, EXPIRING_QUOTA};

const VERSION: &str = "1";
/// The entry that holds how many bytes the others take. When it expires, they are swept and counted again.
const TALLY: &str = "tally";
const SWEEP_EVERY: Duration = Duration::from_secs(600);
/// A full store is swept at most this often.
const SWEEP_WHEN_FULL: Duration = Duration::from_secs(1);
/// What even a small file takes on disk.
const BLOCK: u64 = 4096;

pub(super) struct Expiring {
    folder: PathBuf,
}

pub(super) struct Entry {
    pub(super) value: String,
    /// Since 1970.
    end: Duration,
}

impl Entry {
    pub(super) fn new(value: String, life: Duration) -> Self {
        Self {
            value,
            end: unix_time() + life,
        }
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let (head, rest) = str::from_utf8(bytes).ok()?.split_once('\n')?;
        let (end, length) = head
            .strip_prefix(VERSION)?
            .strip_prefix(' ')?
            .split_once(' ')?;
        Some(Self {
            value: rest.get(..length.parse().ok()?)?.into(),
            end: Duration::from_millis(end.parse().ok()?),
        })
    }

    fn size(&self) -> u64 {
        (self.value.len() as u64).max(BLOCK)
    }
}

impl Expiring {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    pub(super) fn may_have(&self, key: &str) -> bool {
        self.path(key).exists()
    }

    pub(super) fn read(&self, key: &str) -> Result<Option<Entry>> {
        read(&self.path(key)).map_err(|error| self.failed(&error))
    }

    pub(super) fn remove(&self, key: &str) -> Result<()> {
        match fs::remove_file(self.path(key)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(self.failed(&error)),
            _ => Ok(()),
        }
    }

    pub(super) fn create(&self, key: &str, entry: &Entry) -> Result<()> {
        let has_room = self
            .reserve(entry.size())
            .map_err(|error| self.failed(&error))?;
        if !has_room {
            return Err(store::full());
        }
        self.remove(key)?;
        self.overwrite(key, entry)
    }

    /// For a number, which is written in one piece.
    pub(super) fn overwrite(&self, key: &str, entry: &Entry) -> Result<()> {
        write(&self.path(key), entry).map_err(|error| self.failed(&error))
    }

    fn path(&self, key: &str) -> PathBuf {
        self.folder.join(digest(key))
    }

    fn reserve(&self, size: u64) -> io::Result<bool> {
        let path = self.folder.join(TALLY);
        let used_by = |tally: &Entry| tally.value.parse().unwrap_or(EXPIRING_QUOTA);
        let fits = |tally: &Entry| used_by(tally) + size <= EXPIRING_QUOTA;
        let is_recent = |tally: &Entry| tally.end + SWEEP_WHEN_FULL > unix_time() + SWEEP_EVERY;

        let mut tally = match read(&path)? {
            Some(tally) if fits(&tally) || is_recent(&tally) => tally,
            _ => Entry::new(self.sweep()?.to_string(), SWEEP_EVERY),
        };
        let has_room = fits(&tally);
        if has_room {
            tally.value = (used_by(&tally) + size).to_string();
        }
        write(&path, &tally)?;
        Ok(has_room)
    }

    /// Removes what has expired, and gives the size of the rest.
    fn sweep(&self) -> io::Result<u64> {
        make_private(&self.folder)?;
        let mut used = 0;
        for file in fs::read_dir(&self.folder)? {
            let path = file?.path();
            match read(&path)? {
                Some(entry) => used += entry.size(),
                None => fs::remove_file(path)?,
            }
        }
        Ok(used)
    }

    fn failed(&self, error: &io::Error) -> Error {
        Error::new(
            ErrorKind::Storage,
            format!("cannot use {}: {error}", self.folder.display()),
        )
    }
}

fn read(path: &Path) -> io::Result<Option<Entry>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Entry::parse(&bytes).filter(|entry| entry.end > unix_time())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

fn write(path: &Path, Entry { value, end }: &Entry) -> io::Result<()> {
    let content = format!("{VERSION} {} {}\n{value}", end.as_millis(), value.len());
    // Some file systems flush a file that is truncated and written again.
    let mut file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)?;
    file.write_all(content.as_bytes())
}
