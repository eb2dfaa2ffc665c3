//! A reasoning signature of any provider as one string, which a client hands back unread.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use plugbay_types::{Reasoning, Signature, json};
use serde::{Deserialize, Serialize};

use crate::protocol::Protocol;

pub(crate) const PREFIX: &str = "plugbay1.";
/// [`PREFIX`] in base64, for a protocol whose signatures are bytes.
pub(crate) const PREFIX_AS_BYTES: &str = "cGx1Z2JheTEu";

#[derive(Serialize, Deserialize)]
struct Packed {
    #[serde(flatten)]
    signature: Signature,
    /// The reasoning that it covers, for a protocol whose clients may not send that back whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    text: Option<String>,
}

pub(crate) fn pack(signature: &Signature, text: Option<&str>) -> String {
    let packed = Packed {
        signature: signature.clone(),
        text: text.map(String::from),
    };
    format!(
        "{PREFIX}{}",
        URL_SAFE_NO_PAD.encode(json::to_string(&packed))
    )
}

/// The reasoning that a client of `protocol` sent back. A signature that is not ours is that protocol's own.
pub(crate) fn unpack(text: &str, signature: &str, protocol: Protocol) -> Reasoning {
    let Some(ours) = signature.strip_prefix(PREFIX) else {
        let own =
            (!signature.is_empty()).then(|| Signature::new(protocol.name(), signature.into()));
        return Reasoning::new(text, own);
    };
    let bytes = URL_SAFE_NO_PAD.decode(ours).unwrap_or_default();
    match serde_json::from_slice::<Packed>(&bytes) {
        Ok(packed) => Reasoning::new(
            packed.text.as_deref().unwrap_or(text),
            Some(packed.signature),
        ),
        Err(_) => Reasoning::new(text, None),
    }
}
