//! Files as parts of a message.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_core::internal::{files, text};
use plugbay_core::{Attachment, Error, ErrorKind, Part, Result};

pub(crate) const MAX_FILE: u64 = 20 << 20;

/// A file as a part: text as text, and an image, PDF or recording as itself.
pub fn attachment(path: &Path) -> Result<Part> {
    let missing = || Error::new(ErrorKind::NotFound, format!("there is no file {}", path.display()));
    let bytes = files::read(path, MAX_FILE)?.ok_or_else(missing)?;
    if let Some(file) = media(path, &bytes) {
        return Ok(Part::File(file));
    }
    let unknown = || {
        Error::bad_request(format!(
            "{} is no image, PDF or recording, and its text is not UTF-8 or UTF-16",
            path.display()
        ))
        .hint("if it is text, save it as UTF-8")
    };
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    Ok(Part::text(format!("[File {name}]\n{}", text::decode(&bytes).ok_or_else(unknown)?)))
}

/// Goes by the content: providers refuse a file whose stated type is not its real one.
pub(crate) fn media(path: &Path, bytes: &[u8]) -> Option<Attachment> {
    let at = |offset: usize, mark: &[u8]| bytes.get(offset..).is_some_and(|rest| rest.starts_with(mark));
    let media_type = match () {
        () if at(0, b"\x89PNG") => "image/png",
        () if at(0, b"\xFF\xD8\xFF") => "image/jpeg",
        () if at(0, b"GIF87a") || at(0, b"GIF89a") => "image/gif",
        () if at(0, b"RIFF") && at(8, b"WEBP") => "image/webp",
        () if at(0, b"RIFF") && at(8, b"WAVE") => "audio/wav",
        () if at(0, b"%PDF-") => "application/pdf",
        () if at(0, b"ID3\x03") || at(0, b"ID3\x04") || at(0, b"\xFF\xFB") => "audio/mpeg",
        () if at(0, b"\0") && at(4, b"ftyp") => "video/mp4",
        () => return None,
    };
    Some(Attachment::inline(
        media_type,
        &STANDARD.encode(bytes),
        path.file_name().map(|name| name.to_string_lossy().into()),
    ))
}
