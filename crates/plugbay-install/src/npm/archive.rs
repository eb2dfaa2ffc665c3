//! Unpacks a package. An archive can write only plain files, inside its folder, and only so many.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use flate2::read::GzDecoder;

const MAX_BYTES: u64 = 512 << 20;
const MAX_ENTRIES: u64 = 100_000;

/// What one installation may still take.
pub(super) struct Room {
    bytes: u64,
    entries: u64,
}

impl Default for Room {
    fn default() -> Self {
        Self {
            bytes: MAX_BYTES,
            entries: MAX_ENTRIES,
        }
    }
}

pub(super) fn inside(folder: &Path, path: &Path) -> Option<PathBuf> {
    path.components()
        .all(|step| matches!(step, Component::Normal(_) | Component::CurDir))
        .then(|| folder.join(path))
}

pub(super) fn unpack(tarball: &[u8], folder: &Path, room: &mut Room) -> io::Result<()> {
    let full = || {
        io::Error::other(format!(
            "a plugin's packages may hold {} MiB in {MAX_ENTRIES} files",
            MAX_BYTES >> 20
        ))
    };
    // This also bounds the headers, which the reader holds in memory.
    let mut archive = tar::Archive::new(GzDecoder::new(tarball).take(MAX_BYTES));
    for entry in archive.entries()? {
        let mut entry = entry?;
        room.entries = room.entries.checked_sub(1).ok_or_else(full)?;
        room.bytes = room.bytes.checked_sub(entry.size()).ok_or_else(full)?;
        if !entry.header().entry_type().is_file() {
            continue;
        }
        // Every path starts with one folder, usually `package`.
        let written = entry.path()?.into_owned();
        let rest: PathBuf = written
            .components()
            .skip_while(|step| *step == Component::CurDir)
            .skip(1)
            .collect();
        let path = inside(folder, &written).and(inside(folder, &rest));
        let path = path
            .ok_or_else(|| io::Error::other(format!("its entry {written:?} leads outside it")))?;
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        io::copy(&mut entry, &mut File::create(path)?)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn unpacked(
        path: &str,
        kind: tar::EntryType,
        size: u64,
    ) -> (tempfile::TempDir, io::Result<()>) {
        let mut header = tar::Header::new_old();
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.set_entry_type(kind);
        header.set_link_name("/etc").unwrap();
        header.set_size(size);
        header.set_cksum();
        let mut tarball = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        tarball.write_all(header.as_bytes()).unwrap();

        let root = tempfile::tempdir().unwrap();
        let outcome = unpack(
            &tarball.finish().unwrap(),
            &root.path().join("a/b"),
            &mut Room::default(),
        );
        (root, outcome)
    }

    #[test]
    fn a_file_lands_without_the_first_folder() {
        let (root, outcome) = unpacked("package/lib/x.js", tar::EntryType::Regular, 0);
        outcome.unwrap();
        assert!(root.path().join("a/b/lib/x.js").is_file());
    }

    #[test]
    fn a_path_that_leads_outside_is_refused() {
        for path in ["package/../../x", "/package/x", "../x"] {
            let error = unpacked(path, tar::EntryType::Regular, 0).1.unwrap_err();
            assert!(error.to_string().contains("leads outside"), "{path}");
        }
    }

    #[test]
    fn a_link_is_left_out() {
        let (root, outcome) = unpacked("package/link", tar::EntryType::Symlink, 0);
        outcome.unwrap();
        assert!(root.path().join("a/b/link").symlink_metadata().is_err());
    }

    #[test]
    fn a_file_that_would_fill_the_disk_is_refused_unread() {
        let error = unpacked("package/x", tar::EntryType::Regular, MAX_BYTES + 1)
            .1
            .unwrap_err();
        assert!(error.to_string().contains("512 MiB"));
    }
}
