//! Writes what hooks changed back into the JSON that it was read from, so that all around it stays.

use plugbay_types::{Message, Part};
use serde_json::{Value, json};

use crate::dialect::{Piece, Turn, text_of};

const BETWEEN: &str = "\n\n";

/// New values for places within one document. A place with none goes, with the block around it.
#[derive(Default)]
pub(super) struct Patch<'a>(Vec<(&'a Value, Option<Value>)>);

impl<'a> Patch<'a> {
    /// What makes `turn` into `message`, unless they differ in more than text, outputs and arguments.
    pub(super) fn between(turn: &Turn<'a>, message: &Message) -> Option<Self> {
        let (old_texts, old_rest): (Vec<_>, Vec<_>) = turn
            .pieces
            .iter()
            .partition(|piece| piece.part.as_text().is_some());
        let new_texts: Vec<_> = message.parts.iter().filter_map(Part::as_text).collect();
        let new_rest: Vec<_> = message
            .parts
            .iter()
            .filter(|part| part.as_text().is_none())
            .collect();
        if turn.role != Some(message.role) || old_rest.len() != new_rest.len() {
            return None;
        }

        let mut patch = Self::default();
        let places: Vec<_> = old_texts
            .iter()
            .flat_map(|piece| piece.places.clone())
            .collect();
        patch.set_texts(&places, &new_texts)?;
        for (piece, part) in old_rest.into_iter().zip(new_rest) {
            patch.set_part(piece, part)?;
        }
        Some(patch)
    }

    fn set_part(&mut self, piece: &Piece<'a>, part: &Part) -> Option<()> {
        match (&piece.part, part) {
            (old, new) if old == new => Some(()),
            (Part::ToolResult(old), Part::ToolResult(new))
                if old.id == new.id && old.failed == new.failed =>
            {
                self.set_texts(&piece.places, &[&new.output])
            }
            (Part::ToolCall(old), Part::ToolCall(new))
                if old.id == new.id && old.name == new.name =>
            {
                let place = *piece.places.first()?;
                let is_free_text = old.arguments == json!({"input": place});
                self.set(
                    place,
                    &text_of(if is_free_text {
                        &new.arguments["input"]
                    } else {
                        &new.arguments
                    }),
                );
                Some(())
            }
            _ => None,
        }
    }

    /// It fails only where there is text and no place for it.
    pub(super) fn set_texts(&mut self, places: &[&'a Value], texts: &[&str]) -> Option<()> {
        if places.len() == texts.len() {
            for (place, text) in places.iter().zip(texts) {
                self.set(place, text);
            }
        } else if texts.is_empty() {
            self.0.extend(places.iter().map(|place| (*place, None)));
        } else {
            self.spread(places, &texts.join(BETWEEN))?;
        }
        Some(())
    }

    /// Shares out one text among the places that it was joined from.
    fn spread(&mut self, mut places: &[&'a Value], mut text: &str) -> Option<()> {
        while let [first, rest @ ..] = places
            && !rest.is_empty()
            && let Some(after) = text
                .strip_prefix(&*text_of(first))
                .and_then(|after| after.strip_prefix(BETWEEN))
        {
            places = rest;
            text = after;
        }
        while let [rest @ .., last] = places
            && !rest.is_empty()
            && let Some(before) = text
                .strip_suffix(&*text_of(last))
                .and_then(|before| before.strip_suffix(BETWEEN))
        {
            places = rest;
            text = before;
        }

        let lengths: Vec<_> = places
            .iter()
            .map(|place| text_of(place).split(BETWEEN).count())
            .collect();
        let mut paragraphs = text.split(BETWEEN);
        if paragraphs.clone().count() == lengths.iter().sum::<usize>() {
            for (place, length) in places.iter().zip(lengths) {
                self.set(
                    place,
                    &Vec::from_iter(paragraphs.by_ref().take(length)).join(BETWEEN),
                );
            }
        } else {
            // The last, because that is the block that a cache mark is on.
            let (last, others) = places.split_last()?;
            self.0.extend(others.iter().map(|place| (*place, None)));
            self.set(last, text);
        }
        Some(())
    }

    fn set(&mut self, place: &'a Value, text: &str) {
        let value = match place {
            _ if text_of(place) == text => return,
            Value::String(_) => text.into(),
            _ => serde_json::from_str(text)
                .ok()
                .filter(Value::is_object)
                .unwrap_or_else(|| json!({"output": text})),
        };
        self.0.push((place, Some(value)));
    }

    /// The changed copy, or nothing if nothing is left of it.
    pub(super) fn apply(&self, value: &Value) -> Option<Value> {
        if let Some((_, new)) = self.0.iter().find(|(place, _)| std::ptr::eq(*place, value)) {
            return new.clone();
        }
        match value {
            Value::Array(items) => {
                let kept: Vec<_> = items.iter().filter_map(|item| self.apply(item)).collect();
                (items.is_empty() || !kept.is_empty()).then(|| kept.into())
            }
            Value::Object(fields) => fields
                .iter()
                .map(|(name, inner)| Some((name.clone(), self.apply(inner)?)))
                .collect(),
            _ => Some(value.clone()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::texts_in;

    fn patched(texts: &[&str]) -> Option<Value> {
        let blocks =
            json!([{"text": "a", "n": 1}, {"text": "b\n\nc", "n": 2}, {"text": "d", "n": 3}]);
        let mut patch = Patch::default();
        patch.set_texts(&texts_in(&blocks), texts)?;
        patch.apply(&blocks)
    }

    #[test]
    fn a_joined_text_goes_back_to_its_blocks() {
        assert_eq!(
            patched(&["A\n\nb\n\nC\n\nD"]).unwrap(),
            json!([{"text": "A", "n": 1}, {"text": "b\n\nC", "n": 2}, {"text": "D", "n": 3}])
        );
    }

    #[test]
    fn an_added_text_leaves_the_blocks_before_it_alone() {
        assert_eq!(
            patched(&["a", "b\n\nc", "d", "e"]).unwrap(),
            json!([{"text": "a", "n": 1}, {"text": "b\n\nc", "n": 2}, {"text": "d\n\ne", "n": 3}])
        );
    }

    #[test]
    fn a_wholly_new_text_takes_the_last_block() {
        assert_eq!(patched(&["new"]).unwrap(), json!([{"text": "new", "n": 3}]));
    }

    #[test]
    fn with_no_text_nothing_is_left() {
        assert_eq!(patched(&[]), None);
    }
}
