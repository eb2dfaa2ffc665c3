//! A reasoning signature as one string that a client hands back unread.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use plugbay_core::Signature;
use plugbay_types::json;

const PREFIX: &str = "plugbay1.";
/// A signature of the Messages API travels as it is, so a client can move between us and that API.
pub(super) const NATIVE: &str = "anthropic";

pub(super) fn pack(signature: &Signature) -> String {
    match signature
        .data
        .as_str()
        .filter(|_| signature.protocol == NATIVE)
    {
        Some(native) => native.into(),
        None => format!(
            "{PREFIX}{}",
            URL_SAFE_NO_PAD.encode(json::to_string(signature))
        ),
    }
}

pub(super) fn unpack(packed: &str) -> Option<Signature> {
    match packed.strip_prefix(PREFIX) {
        Some(ours) => serde_json::from_slice(&URL_SAFE_NO_PAD.decode(ours).ok()?).ok(),
        None => (!packed.is_empty()).then(|| Signature::new(NATIVE, packed.into())),
    }
}
