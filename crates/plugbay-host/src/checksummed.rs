//! Cache files, which end in a checksum and live in a folder that only this user can write.

use std::fs::{DirBuilder, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::Path;

/// Cached code runs unchecked, so a folder that others can write is not used.
pub(crate) fn make_private(folder: &Path) -> bool {
    let _ = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    let Ok(found) = folder.metadata() else {
        return false;
    };
    let private = found.uid() == rustix::process::geteuid().as_raw() && found.mode() & 0o022 == 0;
    if !private {
        tracing::warn!(
            "others can write {0}, so plugins are compiled afresh; to mend it, remove {0}",
            folder.display()
        );
    }
    private
}

/// Reads in pieces, since compiled code can be large.
pub(crate) fn checksum_holds(path: &Path) -> std::io::Result<bool> {
    let file = File::open(path)?;
    let mut sum = [0; 4];
    let content_length = file.metadata()?.len().saturating_sub(sum.len() as u64);
    let mut content = BufReader::with_capacity(64 << 10, &file).take(content_length);

    let mut hasher = crc32fast::Hasher::new();
    while let piece @ [_, ..] = content.fill_buf()? {
        let length = piece.len();
        hasher.update(piece);
        content.consume(length);
    }
    content.into_inner().read_exact(&mut sum)?;
    Ok(hasher.finalize() == u32::from_le_bytes(sum))
}

/// What [`keep`] wrote, unless it is damaged.
pub(crate) fn recall(path: &Path) -> Option<Vec<u8>> {
    let mut bytes = std::fs::read(path).ok()?;
    let (content, sum) = bytes.split_last_chunk()?;
    let length = (crc32fast::hash(content) == u32::from_le_bytes(*sum)).then_some(content.len())?;
    bytes.truncate(length);
    Some(bytes)
}
/// Writes `content` and its checksum. Of two processes that do so at once, either may win.
pub(crate) fn keep(path: &Path, content: &[u8]) {
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
        file.write_all(content)?;
        file.write_all(&crc32fast::hash(content).to_le_bytes())?;
        file.persist(path).map_err(|failure| failure.error)
    };
    if let Err(error) = write() {
        tracing::debug!("cannot cache {}: {error}", path.display());
    }
}
