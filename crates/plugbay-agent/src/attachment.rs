//! Files as parts of a message.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_config::files;
use plugbay_core::{Attachment, Error, ErrorKind, Part, Result};
use plugbay_types::text;

pub(crate) const MAX_FILE: u64 = 20 << 20;

/// A file as a part: text as text, and an image, PDF or recording as itself.
pub fn attachment(path: &Path) -> Result<Part> {
    let missing = || {
        Error::new(
            ErrorKind::NotFound,
            format!("there is no file {}", path.display()),
        )
    };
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
    Ok(Part::text(format!(
        "[File {name}]\n{}",
        text::decode(&bytes).ok_or_else(unknown)?
    )))
}

/// Goes by the content: providers refuse a file whose stated type is not its real one.
pub(crate) fn media(path: &Path, bytes: &[u8]) -> Option<Attachment> {
    let media_type = media_type(bytes)?;
    let name = path.file_name().map(|name| name.to_string_lossy().into());
    Some(Attachment::inline(
        media_type,
        &STANDARD.encode(bytes),
        name,
    ))
}

fn media_type(bytes: &[u8]) -> Option<&'static str> {
    let has_at = |offset: usize, mark: &[u8]| {
        bytes
            .get(offset..)
            .is_some_and(|rest| rest.starts_with(mark))
    };
    Some(match bytes {
        [0x89, b'P', b'N', b'G', ..] => "image/png",
        [0xFF, 0xD8, 0xFF, ..] => "image/jpeg",
        [b'G', b'I', b'F', b'8', b'7' | b'9', b'a', ..] => "image/gif",
        [b'R', b'I', b'F', b'F', ..] if has_at(8, b"WEBP") => "image/webp",
        [b'R', b'I', b'F', b'F', ..] if has_at(8, b"WAVE") => "audio/wav",
        [b'%', b'P', b'D', b'F', b'-', ..] => "application/pdf",
        [b'I', b'D', b'3', 3 | 4, ..] | [0xFF, 0xFB, ..] => "audio/mpeg",
        [0, ..] if has_at(4, b"ftyp") => "video/mp4",
        _ => return None,
    })
}
