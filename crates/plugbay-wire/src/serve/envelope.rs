//! Splits a request body into its small fields, which are parsed, and its large ones, which are only checked.

use std::fmt;

use bytes::Bytes;
use plugbay_types::{Object, Result, Role};
use serde::Deserialize;
use serde::de::{Deserializer, Error, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use super::outline::Outline;
use crate::body::IN_BULK;
use crate::dialect::{Dialect, invalid};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Default)]
pub(super) struct Envelope {
    /// Every field, with [`IN_BULK`] for the large ones.
    pub(super) head: Value,
    /// With the spelling of its field.
    pub(super) system: Option<(&'static str, Bytes)>,
    pub(super) turns: Vec<Bytes>,
    pub(super) tools: Option<Bytes>,
    pub(super) tool_names: Vec<String>,
}

impl Envelope {
    pub(super) fn open(body: &Bytes, dialect: &'static dyn Dialect) -> Result<Self> {
        let body = body.slice_ref(body.strip_prefix(BYTE_ORDER_MARK).unwrap_or(body));
        let outline = &Outline::of(body.clone())?;
        let mut reader = serde_json::Deserializer::from_str(&outline.text);
        let opened = reader
            .deserialize_map(Opener { outline, dialect })
            .and_then(|envelope| reader.end().map(|()| envelope));
        // A fault is looked for again in the body, so that the error names its place there.
        let envelope = opened.map_err(|error| {
            invalid(
                serde_json::from_slice::<IgnoredAny>(&body)
                    .err()
                    .unwrap_or(error),
            )
        })?;
        if envelope.turns.iter().any(|turn| !turn.starts_with(b"{")) {
            return Err(invalid(format!(
                "each of {} must be an object",
                dialect.history_key()
            )));
        }
        if envelope
            .tools
            .as_ref()
            .is_some_and(|tools| !tools.starts_with(b"["))
        {
            return Err(invalid("tools must be a list"));
        }
        Ok(envelope)
    }
}

/// Walks the outline, and takes each value from the same place in the body.
struct Opener<'a> {
    outline: &'a Outline,
    dialect: &'static dyn Dialect,
}

impl Opener<'_> {
    /// A tool of an unknown shape has none.
    fn tool_names(&self, outlined: &RawValue) -> Vec<String> {
        #[derive(Deserialize)]
        struct Named<'a> {
            #[serde(borrow)]
            name: Option<&'a RawValue>,
            function: Option<Box<Named<'a>>>,
        }
        let tools: Vec<Named> = serde_json::from_str(outlined.get()).unwrap_or_default();
        let names = tools
            .iter()
            .filter_map(|tool| tool.function.as_deref().unwrap_or(tool).name);
        names
            .filter_map(|name| serde_json::from_slice(&self.outline.original(name)).ok())
            .collect()
    }

    /// The Responses API also takes one prompt in place of a list.
    fn input(&self, outlined: &RawValue) -> serde_json::Result<Vec<Bytes>> {
        if let Ok(prompt) = serde_json::from_str::<String>(outlined.get()) {
            return Ok(vec![
                self.dialect
                    .write_text(Some(Role::User), &prompt)
                    .to_string()
                    .into(),
            ]);
        }
        Ok(self.turns(serde_json::from_str(outlined.get())?))
    }

    fn turns(&self, outlined: Vec<&RawValue>) -> Vec<Bytes> {
        outlined
            .into_iter()
            .map(|turn| self.outline.original(turn))
            .collect()
    }
}

impl<'de> Visitor<'de> for Opener<'de> {
    type Value = Envelope;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Envelope, A::Error> {
        let mut envelope = Envelope::default();
        let mut head = Object::new();
        while let Some(name) = fields.next_key::<String>()? {
            let is_present = if name == self.dialect.history_key() {
                envelope.turns = match name.as_str() {
                    "input" => self.input(fields.next_value()?).map_err(A::Error::custom)?,
                    _ => self.turns(fields.next_value()?),
                };
                true
            } else if name == "tools" {
                let tools: Option<&RawValue> = fields.next_value()?;
                envelope.tool_names = tools
                    .map(|tools| self.tool_names(tools))
                    .unwrap_or_default();
                envelope.tools = tools.map(|tools| self.outline.original(tools));
                envelope.tools.is_some()
            } else if let Some(key) = self.dialect.system_keys().iter().find(|key| **key == name) {
                // Only one spelling passes, so that none passes unread.
                if let Some((earlier, _)) = envelope.system {
                    head.shift_remove(earlier);
                }
                envelope.system = fields
                    .next_value::<Option<&RawValue>>()?
                    .map(|system| (*key, self.outline.original(system)));
                envelope.system.is_some()
            } else {
                let value = serde_json::from_slice(&self.outline.original(fields.next_value()?));
                head.insert(name, value.map_err(A::Error::custom)?);
                continue;
            };
            if is_present {
                head.insert(name, IN_BULK);
            } else {
                head.shift_remove(&name);
            }
        }
        envelope.head = head.into();
        Ok(envelope)
    }
}
