//! A client's turns and system prompt, with what hooks changed in them.

use bytes::Bytes;
use plugbay_types::{Message, Request, Result, Role, json};
use serde_json::Value;

use super::incoming::{Content, Incoming, parse};
use super::patch::Patch;
use crate::dialect::texts_in;
use crate::options;

pub(super) struct Edits<'a> {
    pub(super) incoming: &'a Incoming,
    /// What hooks were shown.
    pub(super) shown: &'a Content,
    /// What they left.
    pub(super) request: &'a Request,
}

impl Edits<'_> {
    /// The turns, or nothing if a change has no place in them. The system prompt's own field is set in `body`.
    pub(super) fn turns(&self, body: &mut Value) -> Result<Option<Vec<Bytes>>> {
        let mut system_turns = self.system_turns(body)?.into_iter().peekable();
        let mut turns = Vec::new();
        for message in &self.request.messages {
            // A system turn stays ahead of the message that it was ahead of.
            let reached = message.origin.unwrap_or(0);
            while let Some((_, turn)) =
                system_turns.next_if(|(at, _)| *at <= reached.max(turns.len()))
            {
                turns.push(turn);
            }
            let Some(turn) = self.turn(message)? else {
                return Ok(None);
            };
            turns.push(turn);
        }
        turns.extend(system_turns.map(|(_, turn)| turn));
        Ok(Some(turns))
    }

    fn shown_at(&self, origin: usize) -> Option<&Message> {
        let found = self
            .shown
            .messages
            .binary_search_by_key(&Some(origin), |shown| shown.origin);
        Some(&self.shown.messages[found.ok()?])
    }

    fn turn(&self, message: &Message) -> Result<Option<Bytes>> {
        let dialect = self.incoming.dialect;
        let Some((origin, shown)) = message
            .origin
            .and_then(|origin| Some((origin, self.shown_at(origin)?)))
        else {
            let is_plain = message.role != Role::Tool
                && message.parts.iter().all(|part| part.as_text().is_some());
            return Ok(is_plain
                .then(|| unparsed(&dialect.write_text(Some(message.role), &message.text()))));
        };
        let written = &self.incoming.envelope.turns[origin];
        if shown == message {
            return Ok(Some(written.clone()));
        }
        let item = parse(written)?;
        let patched =
            Patch::between(&dialect.turn(&item), message).and_then(|patch| patch.apply(&item));
        Ok(patched.as_ref().map(unparsed))
    }

    /// Each with its place among the turns.
    fn system_turns(&self, body: &mut Value) -> Result<Vec<(usize, Bytes)>> {
        let Incoming {
            envelope, dialect, ..
        } = self.incoming;
        let places: Vec<_> = (0..envelope.turns.len())
            .filter(|at| self.shown_at(*at).is_none())
            .collect();
        if self.request.system == self.shown.system {
            return Ok(places
                .into_iter()
                .map(|at| (at, envelope.turns[at].clone()))
                .collect());
        }
        let field = envelope
            .system
            .as_ref()
            .map_or(Ok(Value::Null), |(_, text)| parse(text))?;
        let items = places
            .iter()
            .map(|at| parse(&envelope.turns[*at]))
            .collect::<Result<Vec<_>>>()?;
        let mut texts = texts_in(&field);
        texts.extend(
            items
                .iter()
                .flat_map(|item| dialect.turn(item).pieces)
                .flat_map(|piece| piece.places),
        );

        let mut patch = Patch::default();
        let blocks: Vec<_> = self.request.system.iter().map(String::as_str).collect();
        let written_key = envelope.system.as_ref().map(|(key, _)| *key);
        if patch.set_texts(&texts, &blocks).is_none() {
            let system = dialect.write_text(None, &blocks.join("\n\n"));
            let Some(key) = written_key.or(dialect.system_keys().first().copied()) else {
                return Ok(vec![(0, unparsed(&system))]);
            };
            body[key] = system;
        } else if let Some(key) = written_key {
            json::merge(body, &options::nested(&[key], patch.apply(&field).into()));
        }
        let patched = places
            .into_iter()
            .zip(&items)
            .filter_map(|(at, item)| Some((at, unparsed(&patch.apply(item)?))));
        Ok(patched.collect())
    }
}

fn unparsed(value: &Value) -> Bytes {
    value.to_string().into()
}
