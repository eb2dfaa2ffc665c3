//! Helpers for writing a request's body.

use serde_json::Value;

/// A JSON object like `json!`'s, except that it takes its values by move and leaves out each `null`.
/// `json!` would serialise a nested value again at every level.
macro_rules! object {
    ($($key:literal: $value:expr),* $(,)?) => {{
        let mut fields = plugbay_types::Object::new();
        $(match serde_json::Value::from($value) {
            serde_json::Value::Null => {}
            value => {
                fields.insert($key.into(), value);
            }
        })*
        serde_json::Value::Object(fields)
    }};
}

pub(crate) use object;

/// A list, or nothing if it is empty.
pub(crate) fn non_empty<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Option<Vec<Value>> {
    let items: Vec<_> = items.into_iter().map(Into::into).collect();
    (!items.is_empty()).then_some(items)
}
