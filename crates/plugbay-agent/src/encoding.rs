//! How a text file is saved, legacy code pages included. Whatever is decoded encodes to the same bytes again.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use plugbay_core::{Error, Result};
use plugbay_types::text;

/// A byte that is not UTF-8 is held as this private character plus its value.
const STRAY: u32 = 0x10FF00;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Encoding {
    Unicode(text::Encoding),
    /// UTF-8 but for a few bytes.
    DamagedUtf8,
    /// A guess.
    Legacy(&'static encoding_rs::Encoding),
}

/// The text and its encoding, unless the bytes are binary.
pub(crate) fn decode(bytes: &[u8]) -> Option<(String, Encoding)> {
    if let Some((text, encoding)) = text::decode_exact(bytes) {
        return Some((text, Encoding::Unicode(encoding)));
    }
    if bytes.contains(&0) {
        return None;
    }
    if is_mostly_utf8(bytes) {
        return Some((with_strays(bytes), Encoding::DamagedUtf8));
    }

    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    // The last has a character for every byte.
    [guess, encoding_rs::WINDOWS_1252]
        .into_iter()
        .find_map(|encoding| {
            let text = encoding.decode_without_bom_handling_and_without_replacement(bytes)?;
            (encoding.encode(&text).0 == bytes)
                .then(|| (text.to_string(), Encoding::Legacy(encoding)))
        })
}

/// For what is shown and never written back.
pub(crate) fn readable(bytes: &[u8]) -> String {
    match decode(bytes) {
        Some((text, encoding)) if encoding != Encoding::DamagedUtf8 => text,
        _ => String::from_utf8_lossy(bytes).into(),
    }
}

/// Legacy text holds a valid sequence only by chance.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let valid: usize = bytes
        .utf8_chunks()
        .map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count())
        .sum();
    let invalid = bytes
        .utf8_chunks()
        .filter(|chunk| !chunk.invalid().is_empty())
        .count();
    valid >= 2 * invalid
}

fn with_strays(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text.extend(
            chunk
                .invalid()
                .iter()
                .filter_map(|byte| char::from_u32(STRAY + u32::from(*byte))),
        );
    }
    text
}

impl Encoding {
    pub(crate) fn encode(self, text: &str) -> Result<Vec<u8>> {
        match self {
            Self::Unicode(encoding) => Ok(encoding.encode(text)),
            Self::DamagedUtf8 => {
                let mut bytes = Vec::new();
                for c in text.chars() {
                    match u32::from(c).checked_sub(STRAY) {
                        Some(byte) => bytes.push(byte as u8),
                        None => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
                    }
                }
                Ok(bytes)
            }
            Self::Legacy(encoding) => {
                let lacks =
                    |c: &char| !c.is_ascii() && encoding.encode(c.encode_utf8(&mut [0; 4])).2;
                match text.chars().find(lacks) {
                    Some(c) => Err(Error::bad_request(format!(
                        "the file's encoding, {}, has no {c:?}",
                        encoding.name()
                    ))),
                    None => Ok(encoding.encode(text).0.into()),
                }
            }
        }
    }

    /// What a reader should know of it.
    pub(crate) fn caveat(self) -> Option<String> {
        match self {
            Self::Unicode(_) => None,
            Self::DamagedUtf8 => Some(
                "[a few bytes of this file are not valid UTF-8; edits leave them alone]".into(),
            ),
            Self::Legacy(encoding) => Some(format!(
                "[this file is not UTF-8; its encoding seems to be {}, and edits keep it]",
                encoding.name()
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legacy_text_reads_as_it_was_written() {
        let cases = [
            (
                encoding_rs::SHIFT_JIS,
                "今日は天気が良いので、公園まで散歩に行きました。",
            ),
            (
                encoding_rs::WINDOWS_1251,
                "Сегодня хорошая погода, и мы пошли гулять в парк.",
            ),
            (
                encoding_rs::EUC_KR,
                "오늘은 날씨가 좋아서 공원까지 산책을 했습니다.",
            ),
            (
                encoding_rs::WINDOWS_1252,
                "Le café était déjà fermé à côté de l’hôtel.",
            ),
        ];
        for (encoding, words) in cases {
            assert_eq!(readable(&encoding.encode(words).0), words);
        }
    }

    #[test]
    fn one_stray_byte_leaves_the_rest_utf8() {
        let (text, _) = decode(&["größer: é ".as_bytes(), b"\xff"].concat()).unwrap();
        assert!(text.starts_with("größer: é "));
    }

    #[test]
    fn any_bytes_encode_back_to_themselves() {
        let mut state = 7u32;
        let mut next = || {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            ((state >> 24) as u8).max(1)
        };
        for length in 0..300 {
            let bytes: Vec<_> = (0..length % 40).map(|_| next()).collect();
            let (text, encoding) = decode(&bytes).unwrap();
            assert_eq!(encoding.encode(&text).unwrap(), bytes);
        }
    }
}
