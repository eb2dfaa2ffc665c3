//! Helpers for writing a request's body.

use bytes::Bytes;
use plugbay_types::json;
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

/// What stands in a body for a field that [`Bulk`] holds. Whatever replaces or removes it wins.
pub(crate) const IN_BULK: Value = Value::Bool(true);

/// The large fields of a body, as the JSON text that a client sent.
#[derive(Debug, Clone, Default)]
pub(crate) struct Bulk(pub(crate) Vec<(&'static str, Unparsed)>);

#[derive(Debug, Clone)]
pub(crate) enum Unparsed {
    One(Bytes),
    List(Vec<Bytes>),
}

impl Bulk {
    /// Writes `body` with these fields in their places. This is the one copy that is made of them.
    pub(crate) fn write_into(&self, body: &Value) -> Vec<u8> {
        let room: usize = self.0.iter().map(|(_, field)| field.len()).sum();
        let mut out = Vec::with_capacity(room + 1024);
        out.push(b'{');
        for (at, (name, value)) in json::entries(body).enumerate() {
            if at > 0 {
                out.push(b',');
            }
            write_json(name, &mut out);
            out.push(b':');
            match self
                .0
                .iter()
                .find(|(key, _)| key == name && *value == IN_BULK)
            {
                Some((_, field)) => field.write(&mut out),
                None => write_json(value, &mut out),
            }
        }
        out.push(b'}');
        out
    }
}

impl Unparsed {
    fn len(&self) -> usize {
        match self {
            Self::One(text) => text.len(),
            Self::List(items) => items.iter().map(|item| item.len() + 1).sum(),
        }
    }

    fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::One(text) => out.extend_from_slice(text),
            Self::List(items) => {
                out.push(b'[');
                for (at, item) in items.iter().enumerate() {
                    if at > 0 {
                        out.push(b',');
                    }
                    out.extend_from_slice(item);
                }
                out.push(b']');
            }
        }
    }
}

pub(crate) fn write_json(value: &impl serde::Serialize, out: &mut Vec<u8>) {
    // Writing our own types to memory cannot fail.
    let _ = serde_json::to_writer(out, value);
}
