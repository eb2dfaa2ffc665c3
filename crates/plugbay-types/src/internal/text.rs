//! Text as people save it, and as terminals and models should be shown it.

/// How a text file was saved.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Encoding {
    /// `Some(true)` for little-endian UTF-16, `Some(false)` for big-endian.
    utf16: Option<bool>,
    bom: bool,
}

impl Encoding {
    fn detect(bytes: &[u8]) -> Self {
        let (utf16, bom) = match bytes {
            [0xEF, 0xBB, 0xBF, ..] => (None, true),
            [0xFF, 0xFE, ..] => (Some(true), true),
            [0xFE, 0xFF, ..] => (Some(false), true),
            // With no mark, ASCII at the start gives UTF-16 away.
            [9..=126, 0, 9..=126, 0, ..] => (Some(true), false),
            [0, 9..=126, 0, 9..=126, ..] => (Some(false), false),
            _ => (None, false),
        };
        Self { utf16, bom }
    }

    /// The bytes of `text`, saved the same way.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let text = if self.bom { format!("\u{feff}{text}") } else { text.to_owned() };
        match self.utf16 {
            None => text.into_bytes(),
            Some(true) => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Some(false) => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Line endings stay.
pub fn decode_exact(bytes: &[u8]) -> Option<(String, Encoding)> {
    let encoding = Encoding::detect(bytes);
    let mut text = match encoding.utf16 {
        None => String::from_utf8(bytes.to_vec()).ok()?,
        Some(little) => {
            let (pairs, []) = bytes.as_chunks::<2>() else { return None };
            let unit = if little { u16::from_le_bytes } else { u16::from_be_bytes };
            char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().ok()?
        }
    };
    if encoding.bom {
        text.remove(0);
    }
    (!text.contains('\0')).then_some((text, encoding))
}

/// [`decode_exact`], with every line ending made `\n`.
pub fn decode(bytes: &[u8]) -> Option<String> {
    let (text, _) = decode_exact(bytes)?;
    Some(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

/// At most `limit` bytes of `text`, with a mark where it was cut.
pub fn clip(text: &str, limit: usize) -> String {
    if text.len() <= limit { text.to_owned() } else { format!("{}…", &text[..text.floor_char_boundary(limit)]) }
}

/// `text` without the control characters that could steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().filter(|c| !c.is_control() || matches!(c, '\n' | '\t')).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_reads_alike_and_is_written_back_unchanged() {
        for utf16 in [None, Some(true), Some(false)] {
            for bom in [false, true] {
                let encoding = Encoding { utf16, bom };
                let bytes = encoding.encode("{ é\r\n😀}");
                assert_eq!(decode(&bytes).unwrap(), "{ é\n😀}");
                assert_eq!(decode_exact(&bytes).unwrap(), ("{ é\r\n😀}".into(), encoding));
            }
        }
    }

    #[test]
    fn binary_data_and_code_pages_are_not_text() {
        assert_eq!(decode(b"\x7fELF\0\0"), None);
        assert_eq!(decode(b"caf\xe9"), None);
        assert_eq!(decode(b"\xff\xfea"), None);
    }
}
