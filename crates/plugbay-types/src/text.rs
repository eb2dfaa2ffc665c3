//! Text as people save it, and as terminals and models should be shown it.

/// How a text file was saved.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Encoding {
    units: Units,
    has_mark: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
enum Units {
    #[default]
    Utf8,
    Utf16LittleEndian,
    Utf16BigEndian,
}

impl Encoding {
    fn detect(bytes: &[u8]) -> Self {
        let marked = |units| Self {
            units,
            has_mark: true,
        };
        let unmarked = |units| Self {
            units,
            has_mark: false,
        };
        match bytes {
            [0xEF, 0xBB, 0xBF, ..] => marked(Units::Utf8),
            [0xFF, 0xFE, ..] => marked(Units::Utf16LittleEndian),
            [0xFE, 0xFF, ..] => marked(Units::Utf16BigEndian),
            // With no mark, ASCII at the start gives UTF-16 away.
            [9..=126, 0, 9..=126, 0, ..] => unmarked(Units::Utf16LittleEndian),
            [0, 9..=126, 0, 9..=126, ..] => unmarked(Units::Utf16BigEndian),
            _ => unmarked(Units::Utf8),
        }
    }

    /// The bytes of `text`, saved the same way.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let text = if self.has_mark {
            format!("\u{feff}{text}")
        } else {
            text.to_owned()
        };
        match self.units {
            Units::Utf8 => text.into_bytes(),
            Units::Utf16LittleEndian => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Units::Utf16BigEndian => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Line endings stay.
pub fn decode_exact(bytes: &[u8]) -> Option<(String, Encoding)> {
    let encoding = Encoding::detect(bytes);
    let mut text = match encoding.units {
        Units::Utf8 => String::from_utf8(bytes.to_vec()).ok()?,
        Units::Utf16LittleEndian => decode_utf16(bytes, u16::from_le_bytes)?,
        Units::Utf16BigEndian => decode_utf16(bytes, u16::from_be_bytes)?,
    };
    if text.contains('\0') {
        return None;
    }
    if encoding.has_mark {
        text.remove(0);
    }
    Some((text, encoding))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks::<2>() else {
        return None;
    };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .ok()
}

/// [`decode_exact`], with every line ending made `\n`.
pub fn decode(bytes: &[u8]) -> Option<String> {
    let (text, _) = decode_exact(bytes)?;
    Some(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    })
}

/// At most `limit` bytes of `text`, with a mark where it was cut.
pub fn clip(text: &str, limit: usize) -> String {
    if text.len() <= limit {
        text.to_owned()
    } else {
        format!("{}…", &text[..text.floor_char_boundary(limit)])
    }
}

/// `text` without the control characters that could steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars()
        .filter(|c| !c.is_control() || matches!(c, '\n' | '\t'))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_reads_alike_and_is_written_back_unchanged() {
        for units in [Units::Utf8, Units::Utf16LittleEndian, Units::Utf16BigEndian] {
            for has_mark in [false, true] {
                let encoding = Encoding { units, has_mark };
                let bytes = encoding.encode("{ é\r\n😀}");
                assert_eq!(decode(&bytes).unwrap(), "{ é\n😀}");
                assert_eq!(
                    decode_exact(&bytes).unwrap(),
                    ("{ é\r\n😀}".into(), encoding)
                );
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
