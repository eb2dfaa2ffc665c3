//! Leaves out the images that a service would refuse. One in the history would otherwise fail every later request.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_types::{Attachment, Message, Part};

use super::content::left_out;
use crate::quirks::ImageLimit;
use crate::target::Target;

/// How much base64 is read to find an image's size. A photo's metadata comes before it.
const HEADER: usize = 256 << 10;

/// Keeps as many as fit one of the target's limits, newest first.
pub(super) fn fit(messages: &mut [Message], target: &Target, dropped: &mut Vec<String>) {
    let limits = &target.quirks.images;
    let mut kept = ImageLimit {
        count: 0,
        side: 0,
        bytes: 0,
    };
    for part in messages
        .iter_mut()
        .flat_map(|message| &mut message.parts)
        .rev()
    {
        let Part::File(file) = part else { continue };
        if limits.is_empty() || file.modality() != "image" {
            continue;
        }
        let alone = ImageLimit {
            count: 1,
            side: longer_side(file).unwrap_or(0),
            bytes: file.base64().map_or(0, str::len),
        };
        let together = ImageLimit {
            count: kept.count + 1,
            side: kept.side.max(alone.side),
            bytes: alone.bytes,
        };
        let fits = |images: &ImageLimit| {
            limits.iter().any(|most| {
                images.count <= most.count && images.side <= most.side && images.bytes <= most.bytes
            })
        };
        if fits(&together) {
            kept = together;
        } else {
            let why = if fits(&alone) {
                "takes no more images"
            } else {
                "takes no image that large"
            };
            *part = left_out(file, target, why, dropped);
        }
    }
}

fn longer_side(image: &Attachment) -> Option<usize> {
    let data = image.base64()?.as_bytes();
    let size =
        imagesize::blob_size(&STANDARD.decode(&data[..data.len().min(HEADER)]).ok()?).ok()?;
    Some(size.width.max(size.height))
}
